"""The checker's constants. They decide how tight an enclosure is, never whether it is true."""

# The cover of the initial set.
FINEST_COVER = 1 / 64  # cells; far less than one step's hull loses
MOST_UNDECIDED = 8192  # boxes on the set's boundary; past this they are halved no further

MOST_DISTURBANCE_BOXES = 64  # where f is not affine in d, more fit more closely and cost more
MOST_OPTIONS = 1 << 16  # ways on from a remainder of the formula; a guard on memory

# The flow.
BATCH = 8192  # boxes whose temporary arrays fit the cache; a second thread only queues behind it
STAND_IN_LATTICE = 1 / 128  # cells; a coarser one is shared more often, and loses more
FIRST_SUBSTEPS = 4  # of a step, unless f is constant; most systems need about this many
SHORTEST_FOR_LIMITS = 1 / 64  # of a step: a shorter substep would hardly sweep less
SHARE_OF_A_JUMP = 1 / 16  # of the tolerance; across a jump the error falls only as the substep does
PATIENCE = 24  # tries, after which the tolerance has doubled, as on a sliding surface it must
MOST_TRIES = 400  # for one step; then the box is given up

# Tubes of zonotopes. The first three also keep every sum as short as `zonotope.SLACK` assumes.
MOST_GENERATORS = 8192  # that a certificate may ask for
MOST_ROWS = 256  # and up to as many again for the noise
MOST_SUBSTEPS = 1024  # of a step
MOST_PIECES = 256  # at an instant, with twice as many changes
MOST_SETTLING = 1 << 15  # steps, for ever
MOST_HALVINGS = 16  # of a stiff substep; rounding doubles with each
MOST_TRIAL_SETS = 12  # for one substep
LEAST_PADDING = 0.003  # of a slab's width
SWEEPS_AHEAD = 100  # times the padding: how many a slab leaves room for, as the tube moves on
BOX_PADDING = 30  # of a box, as a multiple of a slab's
LEAST_ROOM = 1e-10  # of a variable's size; with none, a point would have no slopes
MOST_TRIAL_BOXES = 6  # for the set that a tube settles in
TRIAL_PADDING = 0.15  # of the motion in the last substep
