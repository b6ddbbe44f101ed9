"""The optimiser's constants. They decide how high a bound is found and at what cost, never whether
a proof is true.
"""

# Time steps. The controller decides once a step, and its gain changes once a stretch of steps.
PROBES = 64  # states at which the speed of the dynamics is measured
LONGEST_STEP = 0.3  # as a share of the time in which a state crosses its range, or a mode turns
# Steps in a mission: as a rule; if the file's period allows them; and the most for a fast plant.
DECISIONS = (320, 1000, 3000)
STRETCHES = (64, 128, 600)  # as a rule; the most for a fast plant; and the most for an unstable one
STRETCHED_ROWS = 800  # stretches times states and commands; with more, a round gets too few steps
STEPS_A_TESTED_STRETCH = 24  # gains without a proof have time for more stretches
MOST_ROUNDING = 0.25  # the share of a nested window that may be lost to fit the stretches
MOST_GROWTH = 2.0  # the exponent by which the most unstable mode may grow in a stretch
MOST_SHORTENING = 8  # of a step, for a narrow band; slow modes must still settle in the steps below
APPROACH = 24  # for ever, the stretches after the last window that lead to a steady state
# For ever, the steps in each further stretch, in which the last decision repeats. The tube must
# settle within them, which rules out gentle gains on a slow mode.
SETTLING = (2, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 78, 110, 153, 214, 300)
LINEAR_SETTLING = (*SETTLING, 420, 590, 820, 1150)  # the checker's steps are cheap if f is affine

# The model of the tube.
MOST_GENERATORS = 600
MOST_SUBSTEPS = 1500  # of the reference, past which a stiff plant gets an implicit method
MOST_SAMPLES = 400  # times in a mission at which the margins are taken
MOST_SAMPLES_A_STRETCH = 4
MOST_REGULATED = 4  # steps of a stretch that the Riccati recursion takes
MOST_PROBES = 12  # times in a stretch at which the model linearises f

# The checker's substeps near a wall.
SWEPT_SHARE = 0.1  # of the room on a map, that the motion in a substep may take
MOST_PARTS_NEAR_A_WALL = 8  # into which a step is cut

# The first reference. Weights are for shares of a range; a state without waypoints has 1.
FITTING_WEIGHTS = (300.0, 3.0)  # of a state that has waypoints, and of a control
FITTING_STEPS = 40
MOST_HALVINGS = 12  # of the first level
THIN = 0.2  # the share of a range that the first tube may take up

# The rounds. A stiffness is the penalty's weight. A low one lets the design move far at once.
SOFT_STIFFNESSES = (0.4, 1.3, 4.0)
FURTHER_STIFFNESSES = (4.0, 1.3, 4.0)  # of the soft rounds for a design that is being finished
STIFFNESSES = (15.0, 80.0)
STIFFNESSES_FOR_A_TEST = (20.0, 50.0, 150.0)
SETTLED = 0.01  # the stiffening ends once both the violation and the level's rise are below this
LAST_STIFFNESS = 400.0
LAST_ROUNDS = (2, 4, 8)  # the fewest; the most to meet the limits; the most while the level rises
RISE_WORTH_A_ROUND = 0.03
MOST_COST_OF_RECENTRING = 0.05  # about a share of the level
MOST_RISE = 4.0  # the factor by which a round may change the level; a soft penalty sets no limit

# The share of the tube's width over which the model takes the linearisation error.
USUALLY_HEEDED = 1.08  # above 1, so that the model errs on the safe side
HEEDED = (0.2, 0.5, 0.8)  # in the first rounds of a tube that diverges
HEEDED_RANGE = (0.95, 1.8)  # within which calibration fits it
HEEDED_FOR_A_TEST = 0.1  # a true run seldom stays far out in its tube
HEEDED_FOR_AN_OBSERVER = 0.4  # for a test too; with less, an observer trusts its model too far

# Calibration against the checker is repeated at a lower level while its tube is far from fitting.
LARGE_VIOLATION = 0.08  # of the tube's width
MOST_RETREAT = 0.1  # of the level, each time
MOST_RECALIBRATIONS = 2

# The second aim: the level of the true runs.
UNCLIPPED_FOR_A_TEST = 0.5  # the share of a command's spread that must fit, as its peaks are brief
# The weight of that level's logarithm, against 1 for the proof's. The second is for a proof that is
# far below the test, as the tested level is then the one that a user goes by.
TEST_WEIGHTS = (0.4, 0.7)
FAR_BELOW_THE_TEST = 0.6
TRUE_LEVEL_STEP = 1.2  # the factor by which that level is raised at the start of a round

GENTLE_STEP = 0.25  # of a control's range; a larger jump of the reference's command has a cost
SMOOTHING_PRICE = 0.02  # the largest share of the level that is given up to avoid such jumps

# L-BFGS.
WORK_OF_A_ROUND = 1.6  # in the unit of the budget
EVALUATIONS = (30, 70)  # in a round: the fewest and the most
CORRECTIONS = 30  # that it remembers
PATIENCE = 16  # evaluations, in which the cost must fall by LEAST_GAIN for the round to go on
LEAST_GAIN = 3e-4  # about a share of the level
HATS = 9  # hat functions of time, in each LQR weight
WEIGHT_STEP = 2.0  # the change of a weight's logarithm, for a change of 1 in a variable
LEAST_COST_SHARE = 0.1  # of its weight at an optimum, to which an LQR weight is raised

# The observer's first covariances, as shares of half a range.
PROCESS_NOISE = 0.15
LEAST_NOISE = 0.003  # of a sensor

# Margins, as shares of the tube's width.
LEAST_SCALES = (0.03, 1.0)  # of half a range: the least width taken for a state, and for a control
SLAB_SHARE = 0.15  # of a goal's width, which is taken instead if it is less
WALL_STEEPNESS = 10.0  # the extra weight of a violation where the centre lies in a wall of a map
PAD = 0.002  # that is left over for the checker
PLANNING_MARGIN = 0.05  # within this, the margins of two choices count as alike

# Which guesses are finished. A promise is the level that exploring a guess points to.
LEAST_PROMISE_KEPT = 0.75  # a promise is seldom less than this share of what is then proved
MOST_PROMISE_LOST = 0.9  # what is proved is seldom less than this share of the promise
HOPELESS = (0.4, 0.85)  # of the best so far: a guess below it is dropped after round 1, or round 2
WORTH_AN_EARLY_PROOF = 1.3  # times the best level
HOPE_OF_FINISHING_AGAIN = 0.25  # the most that it is likely to gain
NO_PROMISE = 0.01  # of the design's own level; below it, the tube counts as diverging
MOST_ROUNDS_FOR_A_TEST = 12
DEAR_GUESS = 11.0  # in the unit of the budget; a costlier guess is finished before the next
LEAKS = 2  # how many choices of leaks are tried, for disturbances with a rate

# Which levels are submitted, as shares by which they lie below the optimiser's.
FIRST_DROPS = (0.1, 0.35, 0.6)  # after exploring
DROPS = (0.001, 0.012, 0.03, 0.07, 0.15, 0.3, 0.6, 1.0)  # after finishing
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

# Retiming a point's route.
MOST_TIME_LEFT_OVER = 1 / 3  # of the route's time
RETIMED_SHARE = 1 / 12  # of that time, over which its worth is smoothed
WORTH_RETIMING_AGAIN = 1.1  # the factor by which the last retiming raised the promise
MOST_RETIMINGS = 3

BYTES_A_SYMBOL = 4_000  # for each entry of a stage's matrix, with its derivative
COPIES_OF_THE_GAINS = 8  # on their way to the checker and the file
