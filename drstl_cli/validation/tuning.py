"""The tuned constants of validation and the falsifier. They decide how hard a controller is
tested, and at what cost. Lengths and values are in cells of the grid.
"""

# Validation.
ROLLOUTS = 400  # at least; more follow until every corner disturbance has met every landmark
SEED = 20240101  # fixed, so that a synthesis can be repeated
ROLLOUT_SUBSTEPS = 4  # for each Runge-Kutta step that the controller takes
EXACT_SUBSTEPS = 8  # times as many again, to tell the integrator's error from the checker's
EXACT_TOLERANCE = 1e-6  # of a jump or a pulse, likewise
STRAY_TOLERANCE = 0.02  # how far below zero a rollout's value may be: the rounding of stored values
# Wide beam searches follow the trial. A coarse beam covers all that can be reached, and a fine one
# presses on the weakest states.
VALIDATION_BEAM_RESOLUTIONS = (0.25, 0.05)
VALIDATION_BEAM_WIDTH = 640

# Shares of a trial's rollouts. Beams get most, as they find the value function's own errors.
GREEDY_SHARE = 0.04
CONSTANT_SHARE = 0.12
RANDOM_SHARE = 0.20
FINE_BEAM_SHARE = 0.40
COARSE_BEAM_SHARE = 0.24

# Adversaries.
FINE_BEAM_RESOLUTION = 0.04  # in a trial; outcomes closer than this count as one
COARSE_BEAM_RESOLUTION = 0.3
MOST_CANDIDATES = 81  # disturbances that a searching adversary tries at each step
NON_AFFINE_CANDIDATE_LEVELS = 65  # the worst case may lie anywhere inside the range
SHARE_ON_BOUNDARY = 0.75  # of random disturbances, as the worst cases usually lie there
END_VALUE_WEIGHT = 1e-3  # breaks ties between disturbances that leave the same clearance

# The falsifier: wide beam searches, then differential evolution of starts and signals.
FALSIFIER_BEAM_RESOLUTIONS = (0.01, 0.05, 0.25)
FALSIFIER_BEAM_WIDTH = 1024
SIGNAL_SEGMENTS = (6, 32)  # with one search for each: slow, then fast
GENERATIONS = 5
POPULATION = 128  # rollouts in a generation

# Corners, of the initial set and of the disturbances. Past these, some are drawn at random.
MOST_CORNER_DIMENSIONS = 6
MOST_CORNER_PAIRS = 4096

# Start states.
MOST_START_LATTICE_POINTS = 200_000  # past this, they lie more than half a cell apart
MOST_RANKED_STARTS = 1024  # for the exact look-ahead; interpolated values choose which
HARDEST_START_RADII = (0.25, 0.08, 0.02)  # of the searches that close in on the least value
MOST_ANCHORS = 256  # points inside the set, towards the nearest of which others are pulled

# Searches for a condition's boundary.
HALVINGS = 40  # of a segment or of a box's side, which leaves little more than rounding
MOST_SEGMENT_PARTS = 200_000  # past this halving stops, and the bound stands as it is

# Batches, which bound the memory.
BATCH_ENTRIES = 1 << 23  # numbers in one batch's traces
SMALLEST_BATCH = 64  # rollouts
LARGEST_BATCH = 2048
RUNS_A_CALL = 1200  # that cost NumPy as much as the call itself does

# The attack by gradients.
ATTACK_SUBSTEPS = (400, 6000)  # in a mission: the fewest, and the most for an explicit method
ATTACK_KNOTS = 200  # of a disturbance that has a rate
ATTACK_GROWTH = 1.6  # of the level, until a steady script breaks the controller
ATTACK_GAP = 0.006  # of the level: how closely that of a violation is found
STEADY_SCRIPTS = 16
FIRST_STEADY_SCRIPTS = 4
MOST_LITERALS = 10  # that are attacked
MOST_DESCENTS = 8
MOST_MOVES = 24  # in a descent,
MOST_STALLS = 3  # of which so many in a row end it
LEAST_GAIN = 0.002  # of the undisturbed margin; a move that gains less is a stall
NUDGE = 1e-5  # of a range, for a literal's slope
MOST_SCRIPTS = 16  # that are played again in ordinary rollouts
ATTACK_WORK = (1.0, 3.0, 30.0)  # counted: the least; that of `simulate`; and with --falsify

# The attack without gradients.
PROBES = 320  # rollouts in a batch
PROBING_DROP = 0.03  # below the level that breaks, so that the literals are still true
PROBING_SWITCHES = 16  # times at which a whole script is turned round
MOST_PROBING_ROUNDS = 6

# The tested bound.
ATTACK_SHARE = 0.12  # of what the search has used of its budget
HIGHEST_TEST = 64  # times the bound
REPLAY_RISES = (0.002, 0.01, 0.02, 0.05, 0.1)  # for a violation that a finer integrator may miss
UNPROVED_WORK = 6.0  # of the attack on a controller that has no proof
UNPROVED_DROPS = (0.01, 0.02, 0.04, 0.1, 0.25, 0.5, 0.9, 1.0)  # in turn, until a trial passes
FIRST_TEST_DROP = 0.1  # below the claim, at most
CLOSE_TEST = 0.02  # between levels that are tested by trials
ROLLOUTS_ABOVE_A_PROOF = 160  # in such a trial, and in each of its beams
TRIALS_WORK = 14.0  # of all those trials
WORTH_A_FALLBACK = 0.15  # by which the grid must claim more than gains test, as its runs hold less
LIMIT_RISES = (0.05, 1.0)  # above a bound, at which the checker is asked what gives way
