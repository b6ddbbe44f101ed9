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
