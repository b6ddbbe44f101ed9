"""The optimiser's current design, with its margins and the formula's choices that it meets best."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.design import Design, Variant
from drstl_cli.engines.gains.formula_cost import Way
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.schedule import funnel_of
from drstl_cli.engines.gains.sections import Sections


class Iterate:
    """One `variant` of a `design`, which the rounds of the optimiser replace by better ones.

    `scales`, `multipliers` and `corrections` are shaped like its margins: (sample, literal).
    """

    variant: Variant
    scales: Floats  # the unit of each margin in the penalty
    multipliers: Floats  # of the augmented Lagrangian

    def __init__(self, model: Model, design: Design, cap: float, is_for_proof: bool) -> None:
        """It has no `variant` until one is given to `start_at`.

        Args:
            cap: the highest level that may be tried.
            is_for_proof: if not, commands may clip, and most of the linearisation error is ignored.
        """
        self.model, self.design, self.cap, self.is_for_proof = model, design, cap, is_for_proof
        self.corrections = np.zeros((1, 1))  # from the model's margins to the checker's
        self.is_closest = model.plant.has_curves  # as in `Precision`
        # The share of the tube's width over which the linearisation error is taken.
        self.heeded = tuning.USUALLY_HEEDED
        if not is_for_proof:
            has_observer = model.plant.remembered
            self.heeded = (
                tuning.HEEDED_FOR_AN_OBSERVER if has_observer else tuning.HEEDED_FOR_A_TEST
            )

    def start_at(self, variant: Variant) -> None:
        self.variant, self.multipliers = variant, np.zeros(variant.margins.shape)
        self.rescale()

    def evaluate(self, level: float, log_weights: Floats, changes: Floats | None = None) -> Variant:
        """Another variant of the design. The current one stays."""
        self.model.count_an_evaluation()
        self.model.heed(self.heeded, may_clip=not self.is_for_proof)
        self.model.tube.relax_curves(self.is_closest)
        variant = self.design.evaluate(level, log_weights, changes)
        return variant._replace(margins=variant.margins + self.corrections)

    def update(self, level: float | None = None) -> None:
        """Evaluate the current variables again, at another level or after a change of settings."""
        level = self.level if level is None else level
        self.variant = self.evaluate(level, self.variant.log_weights)

    def heed(self, share: float) -> None:
        self.heeded = share
        self.update()

    @property
    def level(self) -> float:
        return self.variant.level

    @property
    def margins(self) -> Floats:
        """In units of the `scales`."""
        return self.variant.margins / self.scales

    @property
    def least_margin(self) -> float:
        """The worst violation, as a negative number; 0 if there is none."""
        return float(self.margins[self.needed].min(initial=0))

    @property
    def plan(self) -> Way:
        """The formula's choices that leave the most margin."""
        of_formula = self.margins[:, : self.model.literals.ranges.start]
        margins = np.nan_to_num(of_formula, nan=-1e3, posinf=1e3)
        shortfalls = -np.maximum(margins, -1e100) / tuning.PLANNING_MARGIN
        return self.model.formula_cost.plan(np.logaddexp(0, shortfalls) ** 2)

    @property
    def needed(self) -> Flags:
        """Which margins must not be negative: those that the plan asks for, and the limits."""
        literals, plan = self.model.literals, self.plan
        needed = np.ones(self.variant.margins.shape, bool)
        needed[:, : literals.ranges.start] = plan.needed
        last = np.flatnonzero(plan.needed.any(axis=1)).max(initial=0)
        needed[last + 1 :] = False  # the mission is over, and `funnel_of` replaces the rest
        needed[0, literals.limits] = False  # no command has been given yet
        return needed

    @property
    def by_sections(self) -> Sections:
        """The gradient of the last round's penalty by the tube's sections, from the multipliers."""
        return self.model.reverse(self.variant.sections, -self.multipliers / self.scales)

    def rescale(self) -> None:
        """Measure each margin in the tube's width along it, so that all weigh about the same."""
        model, (centres, radii) = self.model, self.variant.sections
        thin = np.full(radii.shape, np.inf)
        thin[:, : model.centred] = 0.01 * model.plant.loop_scales
        values, widths, ranges = (
            model.margins(Sections(centres, each))[1:] for each in (0 * radii, radii, thin)
        )
        ranges = np.nan_to_num(np.median(values - ranges, axis=0) / 0.01)
        ranges[ranges <= 0] = 1e-9  # such a literal depends on no state
        least = np.minimum(tuning.LEAST_SCALES[0] * ranges, tuning.SLAB_SHARE * model.slabs)
        least[model.literals.limits] = tuning.LEAST_SCALES[1] * ranges[model.literals.limits]
        widths = np.nan_to_num(values - widths)
        self.scales = np.clip(np.vstack([widths[0], widths]), least, ranges)

    def revive(self) -> None:
        """Raise the regulator's weights that are too small to have a gradient."""
        log_weights = self.design.revived(self.variant, self.by_sections)
        self.variant = self.evaluate(self.level, log_weights)

    def funnel(self) -> Funnel:
        """The current design as a certificate, which the checker has yet to see."""
        self.update()
        funnel = funnel_of(self.model, self.design, self.variant, self.plan)
        return replace(funnel, precision=replace(funnel.precision, is_closest=self.is_closest))
