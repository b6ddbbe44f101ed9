"""Makes the level as high as it can from one first guess: which rounds are run, in which order."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

import numpy as np

from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.calibration import calibrate
from drstl_cli.engines.gains.design import Design
from drstl_cli.engines.gains.first_tube import tame, thin_variant
from drstl_cli.engines.gains.fitting import fitted
from drstl_cli.engines.gains.iterate import Iterate
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.rounds import constrained_round, feasibility_round, soft_round
from drstl_cli.engines.gains.sections import Sections
from drstl_cli.engines.gains.true_runs import true_runs_of
from drstl_cli.progress import Progress
from drstl_cli.search.reports import Route


class Optimiser:
    """A design is first explored by soft rounds, then finished, and then adjusted to each level
    that is submitted. `promise` estimates the level that finishing would reach.
    """

    def __init__(
        self,
        model: Model,
        route: Route,
        levels: tuple[float, float],
        progress: Progress,
        is_for_proof: bool = True,
    ) -> None:
        """
        Args:
            levels: a first guess at the level, and the highest that may be tried.
            is_for_proof: if not, the gains are designed for the true runs alone.
        """
        self.model, self._progress = model, progress
        self.promise, self.may_rise = 0.0, False
        self._rise = 1.0  # the factor by which the last soft round raised the level
        with self._working("fitting"):
            times = model.timing.times[: model.timing.decided + 1]
            design = Design(model, fitted(model.plant, model.stretches, times, route))
            self.iterate = iterate = Iterate(model, design, levels[1], is_for_proof)
            iterate.start_at(thin_variant(iterate, min(levels)))
            self._was_tamed = is_for_proof and tame(iterate, min(levels))

    def forked(self) -> Optimiser:
        """A copy that can be changed without changing this one."""
        other = copy(self)
        other.iterate = copy(self.iterate)
        return other

    def explore(self, stiffness: float) -> None:
        """One soft round."""
        with self._working("exploring"):
            if self.iterate.is_for_proof and self.model.plant.has_curves:
                self._choose_lines()
            before = self.level
            self.promise = soft_round(self.iterate, stiffness)
            self._rise = self.level / before if before else 1.0

    def _choose_lines(self) -> None:
        """Linearise each curve about its chord or its closest line, whichever thins the tube more.

        A drag's closest line has the smaller error, but its chord gives more damping.
        """
        iterate, variants, volumes = self.iterate, {}, {}
        for choice in False, True:
            iterate.is_closest = choice
            variants[choice] = iterate.evaluate(self.level, iterate.variant.log_weights)
            logs = np.log(variants[choice].sections.radii[:, : self.model.plant.states] + 1e-100)
            volumes[choice] = np.nan_to_num(logs.sum(), nan=np.inf)
        iterate.is_closest = bool(volumes[True] < volumes[False])
        iterate.variant = variants[iterate.is_closest]

    def tighten(self) -> None:
        """Finish gains that will only be tested, until their tube about meets its constraints."""
        iterate = self.iterate
        with self._working("optimising"):
            iterate.multipliers = 0 * iterate.multipliers
            for stiffness in tuning.STIFFNESSES_FOR_A_TEST:
                if iterate.least_margin > -tuning.PLANNING_MARGIN:
                    break
                constrained_round(iterate, stiffness)

    def finish(self) -> None:
        """More soft rounds, then ever stiffer ones until the tube fits and the level stops rising.

        The last rounds are calibrated against the checker. They are too stiff to move far, so if
        they gain much, the level `may_rise` further by exploring and finishing again.
        """
        iterate = self.iterate
        with self._working("optimising"):
            self._explore_further()
            for done, stiffness in enumerate(tuning.STIFFNESSES):
                iterate.revive()
                if not done:  # those of a soft round belong to another penalty
                    iterate.multipliers = 0 * iterate.multipliers
                before = self.level or 1.0
                constrained_round(iterate, stiffness, runs := true_runs_of(iterate))
                is_far = bool(runs and runs.is_far_above)
                change = max(-iterate.least_margin, self.level / before - 1)
                if change < tuning.SETTLED and not is_far:
                    break
            self._calibrate()
            uncalibrated, (fewest, usual, most) = self.level, tuning.LAST_ROUNDS
            for done in range(1, most + 1):
                before, runs = self.level, true_runs_of(iterate) if is_far else None
                constrained_round(iterate, tuning.LAST_STIFFNESS, runs)
                is_rising = self.level > before * (1 + tuning.RISE_WORTH_A_ROUND)
                if not is_rising and done >= (fewest if self.is_within else usual):
                    break
            self.may_rise = self.level > uncalibrated * (1 + tuning.RISE_WORTH_A_ROUND)

    def _explore_further(self) -> None:
        """Soft rounds gain more for their work than stiff ones, unless the design has converged."""
        for done, stiffness in enumerate(tuning.FURTHER_STIFFNESSES):
            promise = soft_round(self.iterate, stiffness)
            if not done and promise < self.promise * (1 + tuning.SETTLED):
                return

    def _calibrate(self) -> None:
        """Calibrate at a level at which the checker's tube nearly fits, unless a check is slow.

        Corrections are constants, but the gap between the two tubes shrinks with the level. So
        large ones would make the rounds give up far more of the level than they need to.
        """
        iterate = self.iterate
        calibrate(iterate)
        for _ in range(0 if self.model.is_checked_roughly else tuning.MOST_RECALIBRATIONS):
            if not iterate.least_margin < -tuning.LARGE_VIOLATION:  # NaN gives no level to try
                return
            iterate.update(self.level * (1 - min(-iterate.least_margin / 2, tuning.MOST_RETREAT)))
            calibrate(iterate)

    def funnel_at(self, level: float, doubt: float) -> Funnel | None:
        """The design, adjusted until it has some margin at a level; None if it gets none.

        After the checker has refused a funnel, `doubt` is the share of the level that is given up.
        The design is then calibrated again, and keeps a wider margin.
        """
        with self._working("adjusting"):
            self.iterate.update(level)
            if doubt:
                calibrate(self.iterate)
            # A margin that does not depend on the level may be unable to reach the wider pad.
            for pad in tuning.PAD / 2 + doubt / 8, tuning.PAD / 4:
                feasibility_round(self.iterate, pad)
                if self.is_within:  # for ever, the checker may also have needed longer to settle
                    funnel = self.iterate.funnel()
                    return replace(funnel, settling=funnel.settling * (2 if doubt else 1))
        return None

    @property
    def level(self) -> float:
        return self.iterate.level

    @property
    def is_within(self) -> bool:
        """Whether the model's tube meets the formula and the limits."""
        return self.iterate.least_margin >= 0

    @property
    def is_stuck(self) -> bool:
        """Whether even the tube's centre breaks the formula, by more than a soft round allows."""
        iterate, (centres, radii) = self.iterate, self.iterate.variant.sections
        margins = self.model.margins(Sections(centres, np.zeros_like(radii))) / iterate.scales
        least = np.where(iterate.needed, margins, 0)[:, : self.model.literals.ranges.start]
        return not least.min(initial=0) > -1 / tuning.SOFT_STIFFNESSES[-1]

    @property
    def hope(self) -> float:
        """The most that finishing is likely to reach, as each round gains less than the last."""
        return min(self.level * max(self._rise, 1) ** 2, self.promise / tuning.LEAST_PROMISE_KEPT)

    @property
    def runs_away(self) -> bool:
        """Whether the linearisation errors make the tube diverge, so that no proof is near."""
        return self._was_tamed and self.promise < tuning.NO_PROMISE * self.level

    @contextmanager
    def _working(self, task: str) -> Iterator[None]:
        self._progress.begin(f"{task} a funnel", 1)
        with np.errstate(all="ignore"):
            yield
