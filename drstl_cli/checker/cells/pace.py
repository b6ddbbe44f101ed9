"""Chooses the lengths of substeps, and when to give a box up.

Nothing here can make an enclosure false, only looser or missing. But a stored proof holds only for
the very boxes that it was built round, so these rules must stay as they are for released files.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Boxes, Flags, Floats, Integers, either, pick
from drstl_cli.checker.cells.substep import Hints, Substep
from drstl_cli.expression.intervals import Interval

TICKS = 2**40  # in a step. Substeps are whole numbers of ticks, so they add up exactly.


class Pace:
    """`live` has the boxes to try next, and `ticks` the length of the substep for each.

    Substeps shorten until their error is within the tolerance, which also finds pulses.
    """

    def __init__(self, rates: Boxes, substeps: int, tolerance: Floats, may_be_rough: bool) -> None:
        self._rates, self._tolerance, self._may_be_rough = rates, tolerance, may_be_rough
        self._tries = 0
        self.live: Integers = np.arange(rates.low.shape[1])
        self.ticks: Floats = np.full(len(self.live), np.ceil(TICKS / substeps))

    @property
    def hints(self) -> Hints:
        """The first order is tried where halving the substep would not do for the second."""
        return Hints(self._rates, self._allowed() * (4 if self._may_be_rough else np.inf))

    def is_accurate(self, step: Substep) -> Flags:
        return step.enclosed & (self._excess(step) <= 1)

    def go_on(
        self,
        step: Substep,
        fault: Integers,
        then: Interval,
        left: Integers,
        limits: Callable[[Boxes, Interval, Integers], Integers],
    ) -> None:
        """After a substep that ended at `then`, or would have, with so many ticks still `left`."""
        ticks, excess, accurate = self.ticks, self._excess(step), self.is_accurate(step)
        passed = accurate & (fault == 0)
        at_limit = accurate | np.isnan(step.rates.low).any(axis=0)  # as is where f is undefined
        hopeless = ~passed & (ticks <= np.where(at_limit, TICKS * tuning.SHORTEST_FOR_LIMITS, 1))
        if (doubtful := accurate & ~passed & ~hopeless).any():  # if its end fails, none will pass
            at_end = Interval(then.low[doubtful], then.high[doubtful])
            hopeless[doubtful] = limits(pick(step.end, doubtful), at_end, self.live[doubtful]) != 0
        growth = np.clip(0.9 / np.sqrt(excess + 1e-9), 1 / 8, np.where(passed, 2.0, 0.8))
        wanted = np.ceil(ticks * np.where(fault == 0, growth, np.minimum(growth, 0.5)))
        self._tries += 1
        going = ~hopeless & (left > 0) & (self._tries < tuning.MOST_TRIES)
        self._rates = pick(either(step.enclosed, step.rates, self._rates), going)
        self.live = self.live[going]
        self.ticks = np.ceil(left[going] / np.ceil(left[going] / wanted[going]))

    def _allowed(self) -> Floats:
        allowed = self._tolerance * np.maximum(self.ticks / TICKS, tuning.SHARE_OF_A_JUMP)
        return np.asarray(allowed * 2 ** (self._tries / tuning.PATIENCE))

    def _excess(self, step: Substep) -> Floats:
        return np.asarray(np.nan_to_num((step.error / self._allowed()).max(axis=0), nan=1e9))
