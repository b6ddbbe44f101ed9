"""The tuned constants of `check`, `explain`, `map` and the job runners. None of them changes the
bound of a synthesis.
"""

# check: the estimate of a synthesis's time.
START_SECONDS = 2.0  # compiling the kernels
FINISHING_SHARE = 0.25  # of the budget, for the attack and the rollouts
LEAST_SHARE_NEEDED = 0.75  # of the work that the budget allows for a grid: that of its claim
SMALLEST_RESULT = 20_000  # bytes

# check: warnings of a coarse grid.
THINNEST_REGION_CELLS = 0.95  # a little under one, as widths are measured roughly
FEWEST_CELLS_CROSSED = 2.0  # along an axis, over the whole mission
WORST_RATE_INTERPOLATION = 0.05  # of a rate's range; a sine on 6 points a turn is just past it

# explain.
CONTROL_WIDENING = 0.1  # the share by which each control's range is widened in turn
RANGE_WIDENING = 0.5  # and that of each state, which is enough to show whether an edge binds
# A change brings other samples and periods, which alone can move a bound by this share of it.
BOUND_NOISE = 0.03

# map: the levels that are solved.
FAR_LEVEL_FACTOR = 64  # a start that survives a level so many times higher is taken to survive any
SATURATED_SHARE = 0.98  # of the highest value; past it, a value says little of where it crosses 0
SATURATED_START_WEIGHT = 50  # so such a start counts as this many more in choosing the next level

# map: spot checks in closed loop.
SPOT_CHECK_ROLLOUTS = 60  # from one start at one level
SPOT_CHECK_SHARES = (1.0, 0.95, 0.8, 0.5)  # of a start's bound: the levels tried, until one holds
STARTS_A_CONTROLLER = 2  # each controller costs a pass, so starts share one
ALIKE_BOUNDS_RATIO = 0.995  # bounds in this ratio are tried at the lower one

# Jobs on a Dask cluster.
CONNECT_SECONDS = 5.0  # after which a silent scheduler is reported
POLL_SECONDS = 0.1  # between looks at whether a job has ended or been cancelled
ROLL_CALL_SECONDS = 3.0  # between asking the scheduler whether it still has workers

# Falsifying a mission that lasts for ever.
MOST_DOUBLED_DURATIONS = 3
STEADY_SHARE = 0.03  # of all that the runs span: they are steady if they get no further than this
