"""The budget of a run: about its seconds on two cores, but counted. See `drstl_cli.work`."""

from __future__ import annotations

from dataclasses import dataclass

USUAL_WORK = 47.0  # at an effort of 1
# The grid can use both cores, so two engines side by side each take this much longer than alone.
SLOWDOWN = 1.3
SLICE = 0.05  # that an engine does between two reports

# A step that can raise the bound by less than this share only polishes it. An engine may polish
# until it has spent so much. Further polishing waits for an effort above 1.
SMALL_GAIN = 0.03
QUICK_WORK = 18.0

# An attempt counts only when it is whole. One that would raise the bound by this share or more
# may overrun the budget, by this share of it.
LARGE_GAIN = 0.1
OVERRUN = 0.3

# A search ends once it has used this share of its budget, if it is still far below a rival.
FAIR_TRIAL = 0.4
FAR_BELOW = 0.5


@dataclass
class Budget:
    """Engines never see it. It only says where their one sequence of steps is cut off, which is why
    more effort never gives a lower bound.
    """

    effort: float
    needed: float = 0.0  # by the points that the file gives, and by refinement
    rival: float = 0.0  # a level that another search has proved

    @property
    def total(self) -> float:
        return self.effort * max(USUAL_WORK, self.needed)

    @property
    def for_polishing(self) -> float:
        """What the effort adds to that of a usual run."""
        return self.total * (1 - 1 / self.effort)
