"""Gains: u = v + K (x - z), held within the controls' ranges, with any observer."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.control.laws.funnel import FunnelLaw


class GainLaw(FunnelLaw):
    kind = "gains"

    def _commands(
        self, instant: int, measured: Floats, past: Floats, offsets: Floats
    ) -> tuple[Floats, Floats]:
        """The commands before and after saturation, by a matrix product where that is sound.

        The product is several times as fast as the expressions, but sums in any order. Only the
        proof of gains that never saturate allows for that rounding.
        """
        funnel, decision = self.funnel, self.funnel.folded(instant)
        if funnel.follows_limits:
            return super()._commands(instant, measured, past, offsets)
        wanted = funnel.controls[decision] + offsets @ funnel.gains[decision].T
        if funnel.observer:
            wanted += past[len(self.problem.controls) :].T @ funnel.observer.recall[decision].T
        return wanted, np.minimum(np.maximum(wanted, self._limits[0]), self._limits[1])

    def updated(self, instant: int, measured: Floats, past: Floats, commands: Floats) -> Floats:
        funnel, decision = self.funnel, self.funnel.folded(instant)
        if funnel.follows_limits or not funnel.observer:
            return super().updated(instant, measured, past, commands)
        last, memory = np.split(past, [len(commands)])
        _, keep, learn, unwind = (table[decision] for table in funnel.observer)
        with np.errstate(all="ignore"):
            seen = self.with_last(self.problem.as_measured(measured), last)
            offsets = self.offsets(decision, seen)
            excess = commands - self._commands(instant, measured, past, offsets)[0].T
            return np.asarray(keep @ memory + learn @ offsets.T + unwind @ excess)

    @cached_property
    def _limits(self) -> Floats:
        return np.reshape([(c.low, c.high) for c in self.problem.controls], (-1, 2)).T
