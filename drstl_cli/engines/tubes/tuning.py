"""Constants of the search for a tube. They decide how high a bound is proved and at what cost,
never whether a proof is true.
"""

# Events.
EVENT_SHARE = 0.02  # of a signal's range: how far it may lie off its chord between two events
SLIVER = 1e-10  # of the mission: the time to which a jump is found
MOST_EVENTS = 2000

# The checker's precision. It loses in proportion to a substep, and to the padding.
CHECKED_SUBSTEPS = (320, 2000)  # in a mission: the fewest, and the most for a fast mode
SUBSTEPS_A_RADIAN = 3  # of the fastest mode
GRADING = 2  # the ratio of each substep to the one before, after a command stirs a stiff mode
RELAXED_WORK = 12_000  # substeps times the cost of relaxing f, past which the padding grows
MOST_PADDING = 0.03
CHECKED_SETTLING = (8, 2000)  # for ever, the fewest steps and the most
FORGOTTEN = 0.003  # the share of a start that may be left after those

# Pieces.
LEAST_LOSS = 0.005  # of a control's range or a memory's width, that a branch must save
LEAST_OVERHANG = 0.02  # of a piece's width, that must lie within a goal for a cut there
MOST_GROWTH = 0.03  # of the width of two pieces along any direction, for a join
LEAST_WIDTH = 0.05  # of the whole tube's: what a thinner piece counts as, in a join

# The levels that are tried.
PIECES = (4, 16, 64)  # the most at an instant, in turn
FINER = 4  # times as many substeps
DROPS = (0.0, 0.04, 0.2, 0.5, 0.8, 0.95, 0.995)  # below the tested level, until one is proved
CLOSE_ENOUGH = 0.01  # between a level that is proved and one that has failed
WORTH_A_PLAN = 0.03  # the least gain for which a dearer tube is followed
WORTH_A_CHECK = 0.15  # the gain that is submitted at once, as the budget may end

# Shares of its radius by which a disturbance with a rate may pass its range in a proof, in turn.
OVERSHOOTS = (0.5, 0.15, 0.04)
