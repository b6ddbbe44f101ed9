"""About the level at which a design's runs truly fail, as a second aim of the optimiser.

A proof is limited at a few places, and elsewhere its gains may as well be slack. So the optimiser
also raises the level of a tube that has little of the linearisation's errors. Where that costs the
proof next to nothing, it gives a controller that tests far higher.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.design import Design, Variant
from drstl_cli.engines.gains.model import Model


@dataclass
class TrueRuns:
    """`scales` and `needed` are the optimiser's, shaped (sample, literal). `level` starts at the
    proof's.
    """

    model: Model
    scales: Floats
    needed: Flags
    level: float
    # If the proof is near, they keep to its limits on the commands, as it would pay for more.
    is_far_above: bool = True

    def start_at(self, design: Design, log_weights: Floats) -> None:
        """Raise the level in steps, for as long as that lowers the cost."""
        proved = self.level
        self._climb(design, log_weights)
        if proved >= tuning.FAR_BELOW_THE_TEST * self.level:
            self.level, self.is_far_above = proved, False
            self._climb(design, log_weights)

    def _climb(self, design: Design, log_weights: Floats) -> None:
        step, least = math.log(tuning.TRUE_LEVEL_STEP), math.inf
        for _ in range(tuning.MOST_HALVINGS):
            if not (cost := self._cost(design, log_weights, None, step)[0]) < least:
                break
            self.level, least = self.level * tuning.TRUE_LEVEL_STEP, cost + step

    def cost(
        self, design: Design, log_weights: Floats, changes: Floats, rise: float
    ) -> tuple[float, Floats]:
        """With its level's logarithm raised by `rise`. The gradient is as `Design` orders it."""
        cost, variant, by_margins = self._cost(design, log_weights, changes, rise)
        gradient = design.gradient(variant, self.model.reverse(variant.sections, by_margins))
        gradient[-1] -= 1
        weight = tuning.TEST_WEIGHTS[self.is_far_above]
        return weight * cost, weight * gradient

    def _cost(
        self, design: Design, log_weights: Floats, changes: Floats | None, rise: float
    ) -> tuple[float, Variant, Floats]:
        self.model.count_an_evaluation()
        self.model.heed(tuning.HEEDED_FOR_A_TEST, may_clip=self.is_far_above)
        variant = design.evaluate(self.level * math.exp(rise), log_weights, changes)
        excess = np.maximum(-variant.margins / self.scales, 0) * self.needed
        return (excess**2).sum() / 2 - rise, variant, -excess / self.scales
