"""The tuned constants of the search for the bound, and of the direct method. They decide how high
a bound is found and at what cost, never whether a proof is true.

Margins are in cells of the grid, and work is in the units of `limits.work_of_a_pass`.
"""

# The search for the claimed bound.
ROUGHLY = 0.04  # of the bound: a bracket that is enough to choose a period, or start a finer grid
FEWEST_POINTS_HALVED = 9  # on an axis of the coarser grid that brackets the bound first
OUTCOMES_A_SECOND = 1e10  # the units of `work_of_a_pass` in one of the budget
PASSES_A_ROUND = 10  # that the budget allows for on a large grid
WORK_WORTH_A_COARSE_PROOF = 0.6  # of a pass, in the unit of the budget
WORK_OF_A_CLAIM = 7.0  # in that unit too; past it, the claim is left roughly bracketed
GAIN_OF_A_FINER_GRID = 1.3  # the typical ratio of a grid's claim to that with half the points
MOST_VALUES_BESIDE_GAINS = 3e7  # in a result, where the file gives no points

# Choosing the points that a file leaves out.
WORK_OF_A_CHOSEN_GRID = 5e9  # in a pass; with its tables, the other passes and the proof, a minute
WORK_OF_A_STEP = 2e6  # what a step adds to the proof and the rollouts, however small the grid
MOST_CHOSEN_CELLS = 600  # on an axis: a cell then costs under 1% of a motion along much of it
TARGET_CELLS = (2, 8)  # across a target: the fewest that show it, and enough to resolve it
SETTLED_CLAIM = 0.02  # of a claim: another grid's period and samples alone move it by about this

# Proving the claim. These are shares of it.
OPENING_SHARE = 0.5  # the first level, which is to be proved soon
AIM = 0.95  # the next level after the opening, as the wrapping effect always costs a little
FIRST_RISE = 0.03  # above a claim that is proved with value to spare
DROP = 0.09  # after a failure; proofs mostly hold at 0.85 to 0.95 of the claim
CLOSE_ENOUGH = 0.012  # between a level that is proved and one that has failed
LOW_PROOF = 0.8  # below this, cells are trimmed, and the result stores the claim's values
SPARE_VALUE = 0.1  # cells that the tube's worst value must rise by, to count as that
ROOM = 0.5  # cells between a guide's runs and the walls: as much as interpolation errs at a corner
# Shares of an attempt's usual boxes.
NARROW_TUBE = 0.125
WIDE_TUBE = 4.0  # on a coarse grid a tube needs many boxes a cell
CHEAP_ATTEMPT = 4.0  # in the unit of the budget

# Testing the claim in closed loop.
TEST_CUSHION = 0.1  # cells; interpolation errs by about this, so less margin is not worth a test
# The rest are shares of the bound.
TEST_OVERLOAD = 0.005  # rollouts are disturbed this much more, as no adversary finds the very worst
MOST_CUSHION_COST = 0.1  # on a coarse grid, the whole cushion would take too much of the bound
MOST_STRAYING_COST = 0.25  # further down, leaving the winning set no longer fails a rollout
TEST_DROPS = (0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 0.8, 1.0)  # from the first bound tried, to zero
TEST_CLOSE_ENOUGH = 0.025  # between a bound that passed and one that failed

# The size of the automaton. Past these, nested operators act at fewer instants.
AFFORDABLE_MODE_ROWS = 25_000  # modes over all instants; past it, bookkeeping outweighs the kernel
AFFORDABLE_VALUES = 1e9  # nodes times modes, over all instants
ALWAYS_AFFORDABLE_MODES = 16  # at one instant, however large the grid or long the mission

# The controller's samples. More would slow each of its calls.
MOST_LOOKAHEAD_CONTROLS = 100
MOST_LOOKAHEAD_PAIRS = 800  # of controls and disturbances

# The direct method.
NODES_WORTH_PRUNING = 100_000  # on a smaller grid, unreachable transitions cost little to keep
CHEAP_PASS_WORK = 6e8  # up to this, other periods are worth a try
MOST_TRIED_STEPS = 500  # no other period is tried that gives more
# Past this a longer period is taken, if it claims about as much. More steps need smaller boxes, and
# their number grows with the states as its exponent. So the second is for a costly grid of three
# states or more.
MOST_STEPS_OF_A_TUBE = (256, 100)

# Refinement within a band round the last round's rollouts.
BAND_PADDING = 6  # cells of that round; with 4, the AUV loses ways that the whole grid finds
NODES_WORTH_A_BAND = 3e8  # over all modes and instants; with fewer, its tables cost what it saves
WIDEST_BAND = 0.5  # of the grid

# Whether the grid's edge is what binds.
NEAR_AN_EDGE = (3, 0.08)  # cells, or a share of the range
WIDER_RANGE = 0.25  # of the range, added at such an edge
GAIN_FROM_A_RANGE = 0.05  # of the bound; more than another grid's noise

# Explaining an infeasible mission.
MOST_DIAGNOSED_BRANCHES = 4  # each takes up to one pass for each of its operators
WORK_OF_A_DIAGNOSIS = 2e10  # a few seconds, for a pass on a finer or a wider grid
MISS_THAT_STAYS = 1.7  # times as many cells, on a grid with cells half as wide
NEAR_MISS_CELLS = 3.0  # about how far interpolation blurs a value function

# Checks before a run.
WORK_OF_A_MODE_ROW = 2e5  # Python's share of one mode at one instant
WORK_OF_A_FLOW = 60  # one Runge-Kutta step; each field that f reads adds twice as much
WORK_OF_A_CLEARANCE = 8  # to a region that moves, for one outcome
MOST_FINITENESS_POINTS = 500_000  # for each expression; past this they are drawn at random

# With a delay: the level of the proof's guide, and the level to aim at. Each is a share of the way
# from the cautious game's claim up to the plain one. Boxes lose about half of that gap.
CAUTIOUS_SHARES = (0.2, 0.55)
