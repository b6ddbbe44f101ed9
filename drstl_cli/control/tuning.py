"""The running controller's tuned constants."""

# The look-ahead scores a control by its `Priority` and its value, in cells. These break ties, and
# each is far weaker than the one before.
TRAVEL_WEIGHT = 1e-3  # penalty per cell moved, once the formula is settled
PROSPECTS_WEIGHT = 1e-4  # reward per cell of clearance, or of mean value over the disturbances
TRANSITION_WEIGHT = 1e-6  # reward per place in the mode's list; later transitions ask for more
EFFORT_WEIGHT = 1e-8  # penalty for a control at its full size, so that the gentler control wins

# The steps past the horizon for which an unending mission is followed. A proof must close its cycle
# within them. A test lasts as long, or less if each step takes several Runge-Kutta steps.
STEPS_FOR_EVER = 200

# A call this near to an instant counts as on time, since the caller's clock may accumulate
# rounding errors. The proof is about the exact instant.
CLOCK_SLACK = 1e-3  # of a step

# With a delay, a command also acts into the next step. The look-ahead ignores that for delays up to
# this share of a step: aiming at the step's end alone then still halves the overshoot at each step.
LONGEST_IGNORED_OVERHANG = 1 / 3

# The value, in cells, that the safety filter keeps in reserve. It exceeds the interpolation error.
RESERVE = 0.5

RESTING_CELLS = 2048  # the most cells in the table of controls for after the mission

# A run counts as in its funnel while it is outside by at most the sum of these three, on each axis.
SLACK_OF_WIDTH = 1e-3  # of the funnel's width at that instant
# A share of the distance travelled so far. An undisturbed state has a funnel of no width, and the
# error of the user's own integrator grows in proportion to the motion.
SLACK_OF_TRAVEL = 1e-6
SLACK_OF_SIZE = 1e-12  # of the state's largest value, for the rounding of many steps

# The tolerance of the test of a start, as a share of the initial set's width. A search locates a
# thin set no more exactly than this.
SLACK_OF_START = 1e-9

# f counts as smooth if its derivatives times a step are at most this, with each state scaled by its
# range. Ordinary rollouts can step over steeper features.
MOST_STEEPNESS = 100
