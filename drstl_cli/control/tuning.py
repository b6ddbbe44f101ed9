"""The running controller's tuned constants."""

# The look-ahead scores a control by its value, in cells, plus these terms.
# In multiples of the saturation, so that they outweigh any difference of values:
SAFE_STEP_BONUS = 4.0  # a step that is sure to be safe beats any that is not
ACCEPTANCE_SCORE = 32  # a transition that meets the formula at once beats any step
# Tie-breaks, each far weaker than the one before:
TRAVEL_WEIGHT = 1e-3  # a cell moved; once the formula is settled, move as little as possible
PROSPECTS_WEIGHT = 1e-4  # a cell of clearance, or of mean value over the disturbances
TRANSITION_WEIGHT = 1e-6  # a place in the mode's list, where later transitions ask for more
EFFORT_WEIGHT = 1e-8  # a control at its full size; the gentler control wins

# Memory.
STATE_CONTROL_PAIRS_AT_ONCE = 1 << 19  # that the look-ahead scores in one batch

# The caller's clock.
CLOCK_SLACK = 1e-3  # of a step: how far it may be off a sample instant
