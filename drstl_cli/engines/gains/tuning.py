"""The optimiser's constants. They decide how high a bound is found and at what cost, never whether
a proof is true.
"""

PROBES = 64  # states at which the pace of the dynamics is measured
LONGEST_STEP = 0.3  # of the time in which a state crosses its range, or a mode grows or turns
# In a mission: as a rule; if the file's period allows them; and the most that a pace may ask for.
DECISIONS = (320, 1000, 3000)
STRETCHES = (64, 128, 600)  # as a rule; the most that a pace may ask for; and an unstable mode
STRETCHED_ROWS = 800  # stretches times states and commands: past this, a round gets too few steps
STEPS_A_TESTED_STRETCH = 24  # if there is to be no proof, whose work can go into more stretches
MOST_ROUNDING = 0.25  # of a nested window that no stretch divides
MOST_GROWTH = 2.0  # of the most unstable mode in a stretch, as an exponent
MOST_SHORTENING = 8  # of a step, for a narrow slab; slow modes must still settle in the steps below
APPROACH = 24  # for ever, the stretches after the last window that lead to a steady state
SETTLING = 16  # and those in which the last decision repeats,
SETTLING_STEPS = (2, 300)  # from the first of which to the last the steps grow

# The model of the tube.
MOST_GENERATORS = 600
MOST_SUBSTEPS = 1500  # of the reference, past which a stiff plant gets an implicit method
MOST_SAMPLES = 400  # of the margins, in a mission
MOST_SAMPLES_A_STRETCH = 4
MOST_REGULATED = 4  # steps of a stretch, in the Riccati recursion
MOST_PROBES = 12  # times in a stretch at which the model relaxes f

# The checker's substeps near a wall.
SWEPT_SHARE = 0.1  # of the room on a map, that the motion in a substep may take
MOST_PARTS_NEAR_A_WALL = 8  # of a step

# The first reference. Weights are of shares of a range, beside 1 for a state that has no waypoints.
FITTING_WEIGHTS = (300.0, 3.0)  # of a state that has waypoints, and of a control
FITTING_STEPS = 40
DWARFING = 200.0  # half a range over a goal's width, past which the rounds cannot make up the gap
HEEDED = (0.2, 0.5, 0.8)  # shares of a tube that runs away, in its first rounds
MOST_HALVINGS = 12  # of the first level,
THIN = 0.2  # until the tube takes up this share of a range

# The rounds. A stiffness is that of the penalty. A low one lets the design move far at once.
SOFT_STIFFNESSES = (0.4, 1.3, 4.0)
STIFFNESSES = (8.0, 20.0, 50.0, 150.0)
SETTLED = 0.01  # those end once a round leaves less violation than this, and raises the level less
LAST_STIFFNESS = 400.0
LAST_ROUNDS = (2, 4, 8)  # the fewest; the most to reach the limits; the most while the level rises
RISE_WORTH_A_ROUND = 0.03
# Shares of its tube over which the model relaxes f. It is to err on the safe side.
USUALLY_HEEDED = 1.08
HEEDED_FOR_A_TEST = 0.1  # a true run seldom stays far out in its tube
HEEDED_FOR_AN_OBSERVER = 0.4  # in its place, or that would trust its model too far
UNCLIPPED_FOR_A_TEST = 0.5  # of a command's spread, as its peaks are brief
# The share of the proof's level that it gives for a like share of the test's. The second is for a
# proof that is far below the test, as the tested level is then the one that a user goes by.
TEST_WEIGHTS = (0.4, 0.7)
FAR_BELOW_THE_TEST = 0.6
TRUE_LEVEL_STEP = 1.2
HEEDED_MORE = (1.2, 1.4, 1.7)  # in turn, while the checker's tube runs away
HEEDED_RANGE = (0.95, 1.8)  # within which calibration fits it
MOST_RISE = 4.0  # of the level in a round, and its fall; under a soft penalty it could run away

GENTLE_STEP = 0.25  # of a control's range: a larger step of the reference's command has a cost,
SMOOTHING_PRICE = 0.02  # for which at most this share of the level is given

WORK_OF_A_ROUND = 1.6  # in the unit of the budget
EVALUATIONS = (30, 70)  # in a round: the fewest and the most

# L-BFGS.
CORRECTIONS = 30
PATIENCE = 16  # evaluations, in which the cost must fall
LEAST_GAIN = 3e-4  # by this much, which is about a share of the level
HATS = 9  # functions of time, in the regulator's weights
WEIGHT_STEP = 2.0  # of their logarithms, for a step of 1 in a variable
LEAST_COST_SHARE = 0.1  # of what a direction would have at an optimum

# The observer's first covariances, as shares of half a range.
PROCESS_NOISE = 0.15
LEAST_NOISE = 0.003  # of a sensor

# Margins, as shares of the tube's width.
LEAST_SCALES = (0.03, 1.0)  # of half a range: the least width taken for a state, and for a control
SLAB_SHARE = 0.15  # of a goal's width, if that is less
WALL_STEEPNESS = 10.0  # how much more it counts where the centre itself lies in a wall of a map
PAD = 0.002  # kept for the checker
PLANNING_MARGIN = 0.05  # within this, the margins of two choices count as alike

# Which guesses are finished. A promise is the level that exploring a guess has led to.
LEAST_PROMISE_KEPT = 0.75  # of the level that is then proved, a promise is seldom less than this
MOST_PROMISE_LOST = 0.9  # and of a promise, what is proved is seldom less than this
HOPELESS = (0.4, 0.85)  # of the best so far: a promise after the first round, and after the second
WORTH_AN_EARLY_PROOF = 1.3  # times the best level
HOPE_OF_FINISHING_AGAIN = 0.25  # the most that it is likely to gain
NO_PROMISE = 0.01  # of its own level
MOST_ROUNDS_FOR_A_TEST = 12
DEAR_GUESS = 11.0  # in the unit of the budget, with its first proof
SLOW_ROUND = 2.5  # in the unit of the budget
LEAKS = 2  # choices of them that are tried
DETOURS = 3  # random guesses, for when no other leads to a proof

# Which levels are submitted, as shares by which they lie below the optimiser's.
FIRST_DROPS = (0.1, 0.35, 0.6)  # after exploring, as the budget may end before a design is finished
DROPS = (0.001, 0.012, 0.03, 0.07, 0.15, 0.3, 0.6, 1.0)
CLOSE_ENOUGH = 0.025  # between a level that is proved and one that has failed

# The graph search for a point's route. Lengths are in cells of its lattice.
MOST_ROUTED_BRANCHES = 4
MOST_ROUTED_MODES = 128  # at one instant
ROUTE_STEPS = 48
ROUTE_NODES = (2_000, 30_000)  # the fewest; and so many for a formula with one way on at a time
MOST_ROUTE_CELLS = 400  # along an axis
MOST_ROUTE_ASPECT = 8.0  # of the cells along one axis to those along another
ROUTE_SPEED = 2.0  # the point's highest, over the plant's typical one
MOST_MOVES_A_STEP = 40
ROUTE_ROOM = 0.05  # of the lattice's side: the distance from a wall that doubles a move's cost
WALL_TOLL = 1e4  # for a node on a wall, which is more than any detour costs
GUARD_WEIGHT = 10.0  # of a goal's toll, against that of one move
STAY_WEIGHT = 0.1  # of the toll for a step's time; with more, the point would rush past walls

BYTES_A_SYMBOL = 4_000  # for each entry of a stage's matrix, with its derivative
COPIES_OF_THE_GAINS = 8  # on their way to the checker and the file
