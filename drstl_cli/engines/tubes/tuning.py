"""Constants of the search for a tube. They decide how high a bound is proved and at what cost,
never whether a proof is true.
"""

# Events: the times at which a signal, a part of f that reads only the time, jumps or pulses.
EVENT_SHARE = 0.02  # of a signal's range: how far it may lie off its chord between two events
SLIVER = 1e-10  # of the mission's length: the accuracy to which a jump is located
MOST_EVENTS = 2000  # in a mission; more are thinned out

# The checker's precision. Its error grows with the length of a substep, and with the padding.
CHECKED_SUBSTEPS = (320, 2000)  # in a mission: the usual number, and the most for a fast mode
SUBSTEPS_A_RADIAN = 3  # of the fastest mode
GRADING = 2  # the ratio of each substep to the one before, after a command excites a stiff mode
RELAXED_WORK = 12_000  # substeps times the cost of relaxing f, past which the padding grows
MOST_PADDING = 0.03  # the upper limit of `Precision.padding`
CHECKED_SETTLING = (8, 2000)  # for ever: the fewest and the most steps for the loop to settle
FORGOTTEN = 0.003  # the share of an initial deviation that may remain once the loop has settled

# Cutting a tube into pieces, and joining them.
LEAST_LOSS = 0.005  # of a control's range or a memory's width: the error that a branch must save
LEAST_OVERHANG = 0.02  # the share of a piece's width that must lie within a goal for a cut there
MOST_GROWTH = 0.03  # the share by which a join may be wider than its two pieces, in any direction
LEAST_WIDTH = 0.05  # of the whole tube's width: added to each width when joins are compared

# The tubes and the levels that are tried. Differences between levels are relative.
PIECES = (4, 16, 64)  # the limits on the pieces at an instant, tried in turn
FINER = 4  # a retry's factor for more substeps and less padding, or for more settling steps
DROPS = (0.0, 0.04, 0.2, 0.5, 0.8, 0.95, 0.995)  # below the tested level, until one is proved
CLOSE_ENOUGH = 0.01  # the gap between a level that holds and one that fails, to end the bisection
WORTH_A_PLAN = 0.03  # the least rise in the level for which a costlier tube is followed
WORTH_A_CHECK = 0.15  # a rise in the level that is submitted at once, as the budget may end

# Shares of its radius by which a disturbance with a rate may pass its range in a proof, in turn.
OVERSHOOTS = (0.5, 0.15, 0.04)
