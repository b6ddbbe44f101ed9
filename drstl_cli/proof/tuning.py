"""The builder's constants. They decide how high a bound is proved and at what cost, never whether
a proof is true. Lengths and values are in cells of the grid.
"""

# Cells of the controller.
WIDEST = 2  # wider ones could hide a dip of the value between their corners
NARROWEST = 1 / 256  # the lattice of cuts is 16 times finer still
NARROWEST_IF_LOSING = 1 / 8  # once even its centre loses, halving a cell further cannot save it
# Of the value over one of the worst cells. It rises within these limits to keep the tube to its
# width. Less gained nothing on any bundled problem, and with more no proof held.
VARIATION = (0.04, 0.6)
SHARE_OF_LEAD = 0.5  # a cell may vary by this share of its lead over the worst box
WIDTH_AS_VARIATION = 0.1  # where the value is flat, hulls that grow unchecked run into its edges
LATTICE_WIDTH_AS_VARIATION = 3.0  # keeps boxes flat along an axis that only the control moves
FINEST_LATTICE = 1 / 8  # a finer lattice has too many points to keep apart
COARSE_CONTROL_BONUS = 0.15  # of a cell's slack, spent on staying on the solver's coarser lattice

# The enclosure of the flow may err by this much a step. Half of it gains 1% and costs 40% more.
FLOW_TOLERANCE = 0.02

# Repair.
MOST_RETRIES = 2000  # cells that fail again and again in one instant; more are no local fault
MOST_REPAIRS = 12  # in one attempt; successful ones took up to 5
PENALTY = 0.1  # by which the guide is lowered below zero round a state that failed
MOST_FAILURES_KEPT = 500  # states, at each instant, that later attempts must steer clear of
HOPELESS = 0.5  # a value this far below what the level can make up for is taken to fail

# The search for a level.
BOXES_AN_INSTANT = 40  # times the square root of the grid's nodes, as the tube's edge is a surface
BUDGET = (400_000, 12_000_000)  # least and most boxes, after which no higher level is tried
NARROWEST_TUBE = 2000  # boxes an instant; fewer cost no less, as the calls to NumPy then dominate
WIDEST_TUBE = 16  # times the width aimed at; past this an attempt is given up
OVERRUN = 2.5  # budgets, after which no lower level is tried either
DROPS = (0.0, 0.015, 0.04, 0.08, 0.15)  # shares of the claim by which levels fall
CLOSE_ENOUGH = 0.012  # of the claim: between a level that is proved and one that failed
