"""The controller by gains: u = v + K (x - z), held within the controls' ranges."""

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
        """A matrix product is several times as fast as the expressions. Only the proof of gains
        that never clip allows for its rounding, as it sums in any order.
        """
        funnel, decision = self.funnel, self.funnel.folded(instant)
        if funnel.follows_limits:
            return super()._commands(instant, measured, past, offsets)
        wanted = funnel.controls[decision] + offsets @ funnel.gains[decision].T
        return wanted, np.minimum(np.maximum(wanted, self._limits[0]), self._limits[1])

    @cached_property
    def _limits(self) -> Floats:
        return np.reshape([(c.low, c.high) for c in self.problem.controls], (-1, 2)).T
