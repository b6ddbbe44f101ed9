"""The optimiser's constants. They decide how high a bound is found and at what cost, never whether
a proof is true.
"""

PROBES = 64  # states at which the pace of the dynamics is measured
DECISIONS = (64, 600)  # in a mission: the usual number, and the most that fast dynamics may ask for
LONGEST_STEP = 0.3  # of the time in which a state crosses its range, or a mode grows or turns
MOST_TABLE_VALUES = 300_000  # of a field or a map in the model; the checker reads them all
SETTLING_STEPS = 48  # for ever
CHECKED_SUBSTEPS = 320  # in a mission; the checker loses in proportion to a substep
UNANSWERED_SHARE = 0.08  # past this, a shorter period promises over a tenth more
MOST_WORK = 1700  # of an evaluation with that shorter period, if work grew in proportion

# The first reference. Weights are of shares of a range, beside 1 for a state that has no waypoints.
FITTING_WEIGHTS = (300.0, 3.0)  # of a state that has waypoints, and of a control
FITTING_STEPS = 40
MOST_HALVINGS = 12  # of the first level,
THIN = 0.2  # until the tube takes up this share of a range

# The rounds. A stiffness is that of the penalty. A low one lets the design move far at once.
SOFT_STIFFNESSES = (0.4, 1.3, 4.0)
STIFFNESSES = (8.0, 20.0, 50.0, 150.0)
LAST_STIFFNESS = 400.0
LAST_ROUNDS = (2, 4, 8)  # the fewest; the most to reach the limits; the most while the level rises
RISE_WORTH_A_ROUND = 0.03
RETREATS = (0.05, 0.1, 0.2, 0.4)  # of the level, in turn, while the checker's tube runs away
MOST_RISE = 4.0  # of the level in a round, and its fall; under a soft penalty it could run away

# The budget, in stages of a small tube, each of which takes about 30 µs forward and back.
WORK_OF_A_ROUND = 30_000
EVALUATIONS = (30, 70)  # in a round: the fewest and the most
ENTRIES_A_STAGE = (400, 6000)  # of a stage's matrix, and of the generators, that cost as much

# L-BFGS.
CORRECTIONS = 30
KNOTS = 9  # in time, of the regulator's weights
WEIGHT_STEP = 2.0  # of their logarithms, for a step of 1 in a variable
LEAST_COST_SHARE = 0.1  # of what a direction would have at an optimum

# Margins, as shares of the tube's width.
LEAST_SCALES = (0.03, 1.0)  # of half a range: the least width taken for a state, and for a control
SLAB_SHARE = 0.15  # of a goal's width, if that is less
PAD = 0.002  # kept for the checker
PLANNING_MARGIN = 0.05  # within this, the margins of two choices count as alike

# Which guesses are finished. A promise is the level that exploring a guess has led to.
LEAST_PROMISE_KEPT = 0.75  # of the level that is then proved, a promise is seldom less than this
MOST_PROMISE_LOST = 0.9  # and of a promise, what is proved is seldom less than this
DETOURS = 3  # random guesses, for when no other leads to a proof

# Which levels are submitted, as shares by which they lie below the optimiser's.
FIRST_DROPS = (0.3, 0.6)  # after exploring, for a first answer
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

BYTES_A_SYMBOL = 4_000  # for each entry of a stage's matrix, with its derivative
