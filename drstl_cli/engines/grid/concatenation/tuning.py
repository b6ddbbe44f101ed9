"""The tuned constants of concatenation. They decide how high a bound is claimed and at what cost.

Lengths and margins are in cells of the grid, and work is in the units of `limits.work_of_a_pass`.
"""

# Candidate visit times. The work would otherwise grow as the product of the windows.
MOST_VISIT_TIMES = 256  # in one window
# Where each candidate needs its own reachable set, a leg gets about a second's work at each level.
WORK_OF_A_LEG = 6e9
FEWEST_PASSES_OF_A_LEG = 12  # reachable sets at each level, however large the grid

# What each part costs. Work is counted, not timed, so every run gives the same result.
WORK_OF_A_DEPARTURE = 1.5e6  # each instant at which a leg may start
WORK_OF_A_CONTAINMENT_TEST = 5e5
WORK_OF_A_TESTED_POINT = 50  # in such a test
WORK_OF_A_LOOKAHEAD = 3e6  # one call of the controller
WORK_OF_AN_OUTCOME = 500  # one state, control and disturbance in such a call

# Reachable sets.
KEPT_TABLE_ENTRIES = 48e6  # nodes times controls, over all the levels whose tables are kept
MOST_KEPT_LEVELS = 16  # whose tables are kept, however small the grid
SLICE_PARTS_A_CELL = 16  # sets of slices that agree this closely share one reachable set

# The containment test of a predicate's set.
HOPELESS_SLICE_MARGIN = -2.0  # a slice that fails by more has no bearing on the passing ones
BOUNDARY_INSET = 1e-3  # boundary points lie this far inside, so that rounding leaves them there
BOUNDARY_PROJECTIONS = 40  # Newton steps onto each clause in turn, so that corners are found
BOUNDARY_POINTS_A_CELL = {1: 1, 2: 4, 3: 2}  # along each axis, by the number of axes; otherwise 1
UNBOUNDED_GRID_WIDTHS = 1e5  # a set that reaches so far beyond the grid is taken to be unbounded

# The robustness table.
MOST_TABULATED_DROPPED = 3  # dropped branches that are solved after all, for the table alone
# The bounds of the best branch's candidate times are narrowed for about two seconds, or for half
# as long as the search took.
LEAST_WORK_OF_CANDIDATES = 1e10
MOST_CANDIDATE_TRIES = 200  # levels tried for one operator, however cheap each is
