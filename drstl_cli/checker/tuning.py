"""The checker's constants. They decide how tight an enclosure is, never whether it is sound."""

# Covering the initial set: the boxes on its boundary are halved until either limit is reached.
FINEST_COVER = 1 / 64  # their width, in grid cells; far less than the wrapping effect of one step
MOST_UNDECIDED = 8192  # their number

# Boxes that cover the disturbance set where f is not affine in d. More are tighter but slower.
MOST_DISTURBANCE_BOXES = 64
MOST_OPTIONS = 1 << 16  # alternative ways to continue a remainder of the formula; limits memory

# Moving boxes over a step, in the checker of cells.
BATCH = 8192  # boxes moved at once, so that temporaries fit the cache; a second thread only waits
# The spacing, in grid cells, of the lattice to which boxes are rounded out to share an enclosure.
STAND_IN_LATTICE = 1 / 128  # a coarser lattice shares more often, but is looser
FIRST_SUBSTEPS = 4  # per step at the first try, unless f is constant; most systems need about this
# A box is given up if it still breaks a condition or a range with a substep this short.
SHORTEST_FOR_LIMITS = 1 / 64  # of a step; a shorter substep would hardly sweep less
# The least share of a step's error tolerance that a substep gets, however short it is.
SHARE_OF_A_JUMP = 1 / 16  # across a jump of f, the error falls only in proportion to the substep
PATIENCE = 24  # tries per doubling of the tolerance, which must grow on a sliding surface
MOST_TRIES = 400  # substeps tried in one step before the box is given up

# Tubes of zonotopes. The first three also keep every sum as short as `zonotope.SLACK` assumes.
MOST_GENERATORS = 8192  # generators that a certificate may ask for
MOST_ROWS = 256  # rows of a zonotope; the sensor noise may add up to as many again
MOST_SUBSTEPS = 1024  # substeps per step that a certificate may ask for
MOST_PIECES = 256  # pieces at an instant; twice as many changes are allowed
MOST_SETTLING = 1 << 15  # the largest `Funnel.settling`, in steps
MOST_HALVINGS = 16  # halvings of a stiff substep; each doubles the rounding error

# Guessing the set over which f is relaxed. See `gains/enclosure.py`.
MOST_TRIAL_SETS = 12  # guesses for one substep, each with twice the padding of the last
LEAST_PADDING = 0.003  # the default padding on each side of a slab, as a share of its width
SWEEPS_AHEAD = 100  # a slab leaves room for this × (padding - LEAST_PADDING) substeps of motion
BOX_PADDING = 30  # the padding of the set's box, as a multiple of a slab's
LEAST_ROOM = 1e-10  # least padding, relative to a variable's size; f over a point has no slopes
MOST_TRIAL_BOXES = 6  # guesses of the box that a tube settles in, or of a format 3 substep's box
TRIAL_PADDING = 0.15  # such a box's padding, as a share of the last motion plus 1/64 of its width
