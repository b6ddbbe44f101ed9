"""The optimiser's second aim: the level at which the true runs of a design fail.

A proof is limited at a few places, and leaves the gains free elsewhere. So the optimiser also
raises the level of a second tube, which has almost no linearisation error. That costs the proof
little, and gives a controller that tests far higher.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.design import Design, Variant
from drstl_cli.engines.gains.iterate import Iterate
from drstl_cli.engines.gains.model import Model


def true_runs_of(iterate: Iterate) -> TrueRuns | None:
    """None for linear dynamics, where the checker's tube is already that of the true runs."""
    if not iterate.model.plant.is_relaxed:
        return None
    runs = TrueRuns(iterate.model, iterate.scales, iterate.needed, iterate.level)
    runs.start_at(iterate.design, iterate.variant.log_weights)
    return runs


@dataclass
class TrueRuns:
    """The cost of the second tube. `scales` and `needed` are the iterate's."""

    model: Model
    scales: Floats
    needed: Flags
    level: float  # is raised from the proof's by `start_at`
    # Only far above the proof may their commands clip. Near it, that would cost the proof too much.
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
        """The cost at `level` times exp(`rise`), and its gradient in the order of `Design`."""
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
