"""The tuned constants of validation and the falsifier. They decide how hard a controller is
tested, and at what cost. Lengths and values are in cells of the grid.
"""

# Validation.
ROLLOUTS = 400  # at least; more follow until each corner disturbance has run from each landmark
SEED = 20240101  # fixed, so that a synthesis can be repeated
ROLLOUT_SUBSTEPS = 4  # for each Runge-Kutta step that the controller takes
EXACT_SUBSTEPS = 8  # parts of each substep in a rerun that rules out the integrator's error
EXACT_TOLERANCE = 1e-6  # the integrator's tolerance at a jump or a pulse of f, in such a rerun
STRAY_TOLERANCE = 0.02  # how far below zero a rollout's value may be: the rounding of stored values
# Wide beam searches follow the trial. A coarse beam covers all that can be reached, and a fine one
# concentrates on the weakest states. Outcomes closer than the resolution count as one.
VALIDATION_BEAM_RESOLUTIONS = (0.25, 0.05)
VALIDATION_BEAM_WIDTH = 640  # rollouts in each beam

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
NON_AFFINE_CANDIDATE_LEVELS = 65  # values of a non-affine disturbance, whose worst may be inside
SHARE_ON_BOUNDARY = 0.75  # of random disturbances, as the worst cases usually lie there
END_VALUE_WEIGHT = 1e-3  # breaks ties between disturbances that leave the same clearance

# The falsifier: wide beam searches, then differential evolution of starts and signals.
FALSIFIER_BEAM_RESOLUTIONS = (0.01, 0.05, 0.25)
FALSIFIER_BEAM_WIDTH = 1024
SIGNAL_SEGMENTS = (6, 32)  # constant pieces of a disturbance signal; one search for each number
GENERATIONS = 5  # in each search
POPULATION = 128  # rollouts in a generation

# Corners, of the initial set and of the disturbances. Past these, some are drawn at random.
MOST_CORNER_DIMENSIONS = 6
MOST_CORNER_PAIRS = 4096  # pairs of a start and a corner disturbance

# Start states.
MOST_START_LATTICE_POINTS = 200_000  # past this, they lie more than half a cell apart
MOST_RANKED_STARTS = 1024  # ranked by the exact look-ahead; interpolated values preselect them
HARDEST_START_RADII = (0.25, 0.08, 0.02)  # of the searches that close in on the least value
MOST_ANCHORS = 256  # points inside the initial set; a start outside is pulled towards the nearest

# Searches for a condition's boundary.
HALVINGS = 40  # of a segment or of a box's side, which leaves little more than rounding
MOST_SEGMENT_PARTS = 200_000  # past this, halving stops and the margin's lower bound is kept

# Batches, which bound the memory.
BATCH_ENTRIES = 1 << 23  # numbers in one batch's traces
SMALLEST_BATCH = 64  # rollouts
LARGEST_BATCH = 2048
RUNS_A_CALL = 1200  # for counting work: this many runs cost as much as a NumPy call's overhead

# The attack by gradients.
ATTACK_SUBSTEPS = (400, 6000)  # in a mission: the fewest, and the most for an explicit method
ATTACK_KNOTS = 200  # the most knots of a rate-limited disturbance, which is linear between them
ATTACK_GROWTH = 1.6  # the level grows by this factor until a steady script breaks the controller
ATTACK_GAP = 0.006  # the relative precision to which the lowest breaking level is found
STEADY_SCRIPTS = 16  # the most scripts of constant choices that the attack starts from
FIRST_STEADY_SCRIPTS = 4  # how many of those are played while the level grows
MOST_LITERALS = 10  # comparisons that are attacked: those nearest to breaking
MOST_DESCENTS = 8  # scripts that are improved by a descent, which is a series of gradient moves
MOST_MOVES = 24  # in one descent
MOST_STALLS = 3  # this many stalls in a row end a descent
LEAST_GAIN = 0.002  # of the undisturbed margin; a move that gains less is a stall
NUDGE = 1e-5  # the finite-difference step for a literal's gradient, as a share of a state's range
MOST_SCRIPTS = 16  # the worst scripts, which are replayed in ordinary rollouts
ATTACK_WORK = (1.0, 3.0, 30.0)  # counted work: a synthesis's least; `simulate`; with --falsify

# The attack without gradients.
PROBES = 320  # rollouts in a batch
PROBING_DROP = 0.03  # probe this share below the breaking level, where the literals still hold
PROBING_SWITCHES = 16  # switching times; a script is flipped from time 0 up to each
MOST_PROBING_ROUNDS = 6

# The tested bound.
ATTACK_SHARE = 0.12  # the attack's work, as a share of the work that the search used
HIGHEST_TEST = 64  # the highest level that is attacked, as a multiple of the bound
# A breaking script is replayed at these shares above its level, as the finer integrator of an
# ordinary rollout may not confirm the violation at the level itself.
REPLAY_RISES = (0.002, 0.01, 0.02, 0.05, 0.1)
UNPROVED_WORK = 6.0  # the counted work of the attack on a controller that has no proof
# Such a controller's level is then lowered by each of these shares in turn, until a trial passes.
UNPROVED_DROPS = (0.01, 0.02, 0.04, 0.1, 0.25, 0.5, 0.9, 1.0)
# A law with a look-ahead has no gradient, so trials test it at levels above its proof.
FIRST_TEST_DROP = 0.1  # the first trial is at most this share below the claim
CLOSE_TEST = 0.02  # the relative spacing to which those levels are refined
TEST_SPARE = 0.01  # the tested bound lies this share below the highest level that passed
ROLLOUTS_ABOVE_A_PROOF = 160  # in such a trial, and in each of its beams
TRIALS_WORK = 14.0  # the most counted work for all those trials
# For ever, steady disturbances are played for this many of the controller's Runge-Kutta steps, at
# these shares below the tested level.
DRIFT_SUBSTEPS = 1600
DRIFT_DROPS = (0.0, 0.01, 0.02, 0.04, 0.07, 0.12, 0.25, 0.5, 0.8)
# Gains get a fall-back only if the grid's claim exceeds their tested level by this share, as the
# look-ahead withstands less than the grid claims.
WORTH_A_FALLBACK = 0.15
LIMIT_RISES = (0.05, 1.0)  # shares above the bound at which the checker is asked what fails first
