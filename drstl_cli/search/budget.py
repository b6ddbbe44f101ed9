"""The budget of a run, in counted work: roughly seconds on two cores. See `drstl_cli.work`."""

from __future__ import annotations

from dataclasses import dataclass

USUAL_WORK = 47.0  # the budget at an effort of 1
# The grid can use both cores, so two engines side by side each take this much longer than alone.
SLOWDOWN = 1.3
SLICE = 0.05  # the work that an engine does between two reports to the scheduler

# "Polishing" is a step that can raise the bound by less than the fraction SMALL_GAIN. An engine may
# polish freely until it has spent QUICK_WORK. Further polishing needs an effort above 1.
SMALL_GAIN = 0.03
QUICK_WORK = 18.0

# An unfinished proof is worth nothing. So an attempt that would raise the bound by the fraction
# LARGE_GAIN or more may exceed the budget by the fraction OVERRUN.
LARGE_GAIN = 0.1
OVERRUN = 0.3

# A search ends after the fraction FAIR_TRIAL of its budget if its proved level is still less than
# FAR_BELOW times `Budget.rival`.
FAIR_TRIAL = 0.4
FAR_BELOW = 0.5


@dataclass
class Budget:
    """The work that one search may spend.

    Engines never see the budget, which only cuts their fixed sequence of steps short. So more
    effort never gives a lower bound.
    """

    effort: float
    needed: float = 0.0  # the work that the file's `points` and any refinement require
    rival: float = 0.0  # a level that another search has proved

    @property
    def total(self) -> float:
        return self.effort * max(USUAL_WORK, self.needed)

    @property
    def for_polishing(self) -> float:
        """The part of the budget beyond that of an effort of 1, which may go to polishing."""
        return self.total * (1 - 1 / self.effort)
