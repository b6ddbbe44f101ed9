"""The running controller's tuned constants."""

# The look-ahead scores a control by its `Priority` and its value, in cells. These break ties, and
# each is far weaker than the one before.
TRAVEL_WEIGHT = 1e-3  # a cell moved; once the formula is settled, move as little as possible
PROSPECTS_WEIGHT = 1e-4  # a cell of clearance, or of mean value over the disturbances
TRANSITION_WEIGHT = 1e-6  # a place in the mode's list, where later transitions ask for more
EFFORT_WEIGHT = 1e-8  # a control at its full size; the gentler control wins

# Past the horizon. A proof must close within them. A test lasts as long, unless its steps are long.
STEPS_FOR_EVER = 200

# The caller's clock. A call this near to an instant is taken to be at it, so that a clock may add
# up rounding. The proof is about the instant itself.
CLOCK_SLACK = 1e-3  # of a step

# A delay, as a share of the step. Up to a third, a controller that aims at the step's end alone
# still halves its overshoot at every step.
LONGEST_IGNORED_OVERHANG = 1 / 3

# The safety filter keeps this much value in hand, in cells: more than interpolation errs by.
RESERVE = 0.5

RESTING_CELLS = 2048  # of the table of controls for after the mission

# A run is taken to be in its funnel up to the sum of these outside it, along each axis.
SLACK_OF_WIDTH = 1e-3  # of the funnel there
# Of the way that it has come. A state that nothing disturbs has a funnel of no width, and the
# user's own integrator errs in proportion to the motion.
SLACK_OF_TRAVEL = 1e-6
SLACK_OF_SIZE = 1e-12  # of the state's largest value, for the rounding of many steps

SLACK_OF_START = 1e-9  # of the initial set's width: a search finds a thin set no more exactly

# Of f: its slope times a step, with each state in its range. Ordinary rollouts can miss more.
MOST_STEEPNESS = 100
