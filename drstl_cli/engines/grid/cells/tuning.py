"""The builder's constants. They decide how high a bound is proved and at what cost, never whether
a proof is true. Lengths and values are in cells of the grid.
"""

# Cells of the controller.
WIDEST = 2  # wider ones could hide a dip of the value between their corners
NARROWEST = 1 / 256  # the lattice of cuts is 16 times finer still
NARROWEST_BY_ERROR = 1 / 8  # of a sensor error; a narrower cell has nearly the same hull
NARROWEST_IF_LOSING = 1 / 8  # once even its centre loses, halving a cell further cannot save it
SENSOR_ERROR_WORTH_PARTS = 1 / 4  # from this error on, the checker splits boxes by the true state
# How much the value may vary over one of the tube's worst cells. It is raised within these limits
# while the tube has too many boxes. Less gains nothing, and with more no proof holds.
VARIATION = (0.04, 0.6)
MOST_VARIATION_GROWTH = 1.5  # a factor, each time; the count of boxes lags behind it
SHARE_OF_LEAD = 0.5  # a better cell may vary by this share of its lead over the worst box
WIDTH_AS_VARIATION = 0.1  # for each cell of width, so that boxes stay small where V is flat too
# With a delay. A cell that serves several last commands loses all their spread at every step, and
# each change of command makes more of them.
COMMAND_WEIGHT = 2  # of a cell of the last command, against one of a state
CHANGE_PENALTY = 0.15  # for each cell by which the new command differs from the last

# A state that only the control moves takes values on a lattice, if it starts at a point.
FLAT = 1 / 16  # the widest box along it; boxes that span its points would soon fill it in
FINEST_LATTICE = 1 / 8  # a finer lattice has too many points to keep apart

# Trimming a cell to the tube.
TRIMMED_AT = 1 / 16  # outside the tube, so that the error of a user's integrator stays in the cell
WORTH_A_TRIM = 0.5  # the least that a cut must take off

# The enclosure of the flow may err by this much a step. Half of it gains 1% and costs 40% more.
FLOW_TOLERANCE = 0.02

# Repair.
MOST_RETRIES = 2000  # failing cells in one instant; with more, the level itself is too high
MOST_REPAIRS = 10  # in one attempt; one that succeeds seldom needs more than 5
REPAIRS_SHARE = 0.1  # of its most boxes; a doomed attempt would spend far more on repairs
PENALTY = 0.1  # by which the guide is lowered below zero round a state that failed
MOST_FAILURES_KEPT = 500  # states, at each instant, that later attempts must steer clear of
LOST_BELOW = 0.5  # a value this far below what the level can make up for is taken to fail

# Closing a tube for ever.
SETTLING_STEPS = 8  # a tube has settled once its worst value rises over so many steps
SETTLING_RISE = 0.02  # by less than this,
MOST_SETTLING_STEPS = 48  # or after these
STEPS_TO_CLOSE = 40  # typically
WHOLE_WIDTHS = 4  # of the tube, that the first cells of its cycle may take
MOST_CYCLES = 2  # that are given up in one attempt
CYCLE_GAP = 0.1  # the cycle's cells reach this far below that value; it doubles if it is too little

# The checker follows the builder in another process.
BOXES_WORTH_A_PROCESS = 50_000  # checking so many takes about as long as starting one
FOLLOWING_LAG = 2  # instants; a repair that goes back further makes it start over

# The budget of an attempt, in boxes.
BOXES_AN_INSTANT = 660  # times the fourth root of the grid's nodes
BUDGET = (240_000, 6_400_000)  # the least; and the most times the states, which is about 20 s
DELAY_FACTOR = 6  # as the tube then has an axis more for each control
# A box that takes more of either than these, as with many states, counts as several.
SUBSTEPS_A_BOX = 16
OVERLAPS_A_BOX = 60
BOXES_A_CALL = 150  # that NumPy could have carried in the time that it takes to start a substep
NARROWEST_TUBE = 2000  # boxes an instant; fewer cost no less, as the calls to NumPy then dominate
WIDEST_TUBE = 16  # times the width aimed at; past this an attempt is given up
TOO_WIDE = 3  # times that width; a tube that is less wide often narrows again
OVERRUN = 2  # times its budget, past which an attempt is given up
