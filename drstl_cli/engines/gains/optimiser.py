"""Makes the level as high as it can, from one first guess.

Each *round* is a run of L-BFGS over the variables of one `Design`. In a *soft* round the formula's
choices are open. A later one fixes them, and is a step of the augmented Lagrangian method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, brentq, minimize

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.calibration import corrections
from drstl_cli.engines.gains.design import Design, Variant
from drstl_cli.engines.gains.fitting import fitted
from drstl_cli.engines.gains.formula_cost import Way
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.roughness import roughness
from drstl_cli.engines.gains.schedule import funnel_of
from drstl_cli.engines.gains.sections import Sections
from drstl_cli.engines.gains.true_runs import TrueRuns
from drstl_cli.progress import Progress
from drstl_cli.search.reports import Route

# From the margins to a cost, and the gradient by the margins.
Penalty = Callable[[Floats], tuple[float, Floats]]


class _DoneError(Exception):
    """Ends a run of L-BFGS."""


class Optimiser:
    """`promise` is about the level that a guess leads to, less what its tube still violates."""

    def __init__(
        self,
        model: Model,
        route: Route,
        levels: tuple[float, float],
        progress: Progress,
        is_for_proof: bool = True,
    ) -> None:
        """`levels` are a first guess at the level, and the highest that may be tried.

        Unless it `is_for_proof`, it leaves out most of what only the checker's linearisation loses.
        """
        self.model, self._progress, self.name = model, progress, route.name
        self.promise, self._cap, self._corrections = 0.0, levels[1], np.zeros((1, 1))
        self._scales: Floats
        self._rise = 1.0  # of the level, in the last soft round
        # The share of its tube over which the model relaxes f.
        least = (
            tuning.HEEDED_FOR_AN_OBSERVER if model.plant.remembered else tuning.HEEDED_FOR_A_TEST
        )
        self._heeded = tuning.USUALLY_HEEDED if is_for_proof else least
        self._is_closest = model.plant.has_curves
        self._is_for_proof, self._was_tamed, self.may_rise = is_for_proof, False, False
        with self._working("fitting"):
            times = model.timing.times[: model.timing.decided + 1]
            self._design: Design = Design(model, fitted(model.plant, model.stretches, times, route))
            self._variant: Variant = self._first_variant(min(levels))
            self._rescale()
            self._multipliers: Floats = np.zeros(self._variant.margins.shape)
            if is_for_proof and _width(model, self._variant) > 1:
                self._tame(min(levels))

    def _first_variant(self, level: float) -> Variant:
        """Its tube is thin, if a low level gives one."""
        model, variant = self.model, self._evaluate(level, self._design.first_weights)
        for _ in range(tuning.MOST_HALVINGS):
            thinner = self._evaluate(variant.level / 2, variant.log_weights)
            width, less = (_width(model, each) for each in (variant, thinner))
            if width < tuning.THIN or less > (1 - tuning.THIN) * width:
                break
            variant = thinner
        # Wedged between two walls it could not move, so it starts narrower than the way is.
        for _ in range(tuning.MOST_HALVINGS):
            if (crowding := _crowding(model, variant)) < 1:
                break
            stiffer = variant.log_weights.copy()
            stiffer[0, model.literals.read] += 1
            thinner = self._evaluate(variant.level, stiffer)
            if (
                _width(model, thinner) > 0.5
                or _crowding(model, thinner) > (1 - tuning.THIN) * crowding
            ):
                thinner = self._evaluate(variant.level / 2, variant.log_weights)
            if _crowding(model, thinner) > (1 - tuning.THIN / 2) * crowding:
                break
            variant = thinner
        return variant

    def _tame(self, level: float) -> None:
        """A tube whose errors feed on themselves runs away at any level, with no useful gradient.
        So the first rounds heed only a part of it, and then ever more.
        """
        wild, self._heeded = self._variant, tuning.HEEDED[0]
        self._variant = self._first_variant(level)
        if _width(self.model, self._variant) < _width(self.model, wild) / 2:
            self._was_tamed = True
            for share in tuning.HEEDED:
                self._heed(share)
                self._soft_round(tuning.SOFT_STIFFNESSES[0])
        else:
            self._variant = wild
        self._heed(tuning.USUALLY_HEEDED)

    def _heed(self, share: float) -> None:
        self._heeded = share
        self._variant = self._evaluate(self.level, self._variant.log_weights)

    def explore(self, stiffness: float) -> None:
        """One soft round."""
        with self._working("exploring"):
            if self._is_for_proof and self.model.plant.has_curves:
                self._choose_lines()
            self._soft_round(stiffness)

    def _choose_lines(self) -> None:
        """A drag's closest line errs least, and its chord damps more. Which gives the thinner tube
        depends on how much of the damping comes from the feedback.
        """
        volumes = {}
        for choice in False, True:
            self._is_closest = choice
            radii = self._evaluate(self.level, self._variant.log_weights).sections.radii
            logs = np.log(radii[:, : self.model.plant.states] + 1e-100)
            volumes[choice] = np.nan_to_num(logs.sum(), nan=np.inf)
        self._is_closest = bool(volumes[True] < volumes[False])
        self._heed(self._heeded)

    def tighten(self) -> None:
        """For gains that are only tested: until the tube about keeps to all that it must."""
        with self._working("optimising"):
            self._multipliers = 0 * self._multipliers
            for stiffness in tuning.STIFFNESSES[1:]:
                if self._least_margin > -tuning.PLANNING_MARGIN:
                    break
                self._round(stiffness)

    def finish(self) -> None:
        """The last rounds are calibrated. They end once the tube keeps to all that it must, and
        the level has stopped rising. They are too stiff to move far, so if calibration has
        freed much, the level `may_rise` further by exploring and finishing again.
        """
        with self._working("optimising"):
            for done, stiffness in enumerate(tuning.STIFFNESSES):
                self._revive()
                self._multipliers = self._multipliers * bool(done)  # not those of a soft round
                before = self.level or 1.0
                self._round(stiffness, runs := self._true_runs())
                is_far = bool(runs and runs.is_far_above)
                if (
                    not is_far
                    and max(-self._least_margin, self.level / before - 1) < tuning.SETTLED
                ):
                    break
            # Where errors feed on themselves, a slightly wider tube runs away. So the design must
            # keep clear of that, which a lower level alone may not bring about.
            for share in tuning.HEEDED_MORE:
                if self._calibrate():
                    break
                self._heed(share)
                self._round(tuning.STIFFNESSES[1])
            uncalibrated = self.level
            for done in range(1, tuning.LAST_ROUNDS[2] + 1):
                before = self.level
                self._round(tuning.LAST_STIFFNESS, self._true_runs() if is_far else None)
                is_rising = self.level > before * (1 + tuning.RISE_WORTH_A_ROUND)
                if not is_rising and done >= tuning.LAST_ROUNDS[not self.is_within]:
                    break
            self.may_rise = self.level > uncalibrated * (1 + tuning.RISE_WORTH_A_ROUND)

    @property
    def is_stuck(self) -> bool:
        """Whether even the tube's centre breaks the formula, by more than a soft round allows."""
        centres, radii = self._variant.sections
        margins = self.model.margins(Sections(centres, np.zeros_like(radii))) / self._scales
        least = np.where(self._needed, margins, 0)[:, : self.model.literals.ranges.start]
        return not least.min(initial=0) > -1 / tuning.SOFT_STIFFNESSES[-1]

    @property
    def hope(self) -> float:
        """The most that finishing is likely to reach. Each round gains less than the one before."""
        return min(self.level * max(self._rise, 1) ** 2, self.promise / tuning.LEAST_PROMISE_KEPT)

    @property
    def runs_away(self) -> bool:
        """Whether the linearisation's errors keep it far from any proof."""
        is_far = self.promise < tuning.NO_PROMISE * self.level
        return self._was_tamed and is_far

    @property
    def level(self) -> float:
        return self._variant.level

    @contextmanager
    def _working(self, task: str) -> Iterator[None]:
        self._progress.begin(f"{task} a funnel", 1)
        with np.errstate(all="ignore"):
            yield

    @property
    def is_within(self) -> bool:
        return self._least_margin >= 0

    @property
    def _least_margin(self) -> float:
        return float(self._margins[self._needed].min(initial=0))

    def _soft_round(self, stiffness: float) -> None:
        self._revive()
        self._rescale()
        first, needed = self.model.literals.ranges.start, self._needed

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(tuning.PAD - margins, 0)
            costs, shares = stiffness / 2 * excess**2, needed.astype(float)
            formula, shares[:, :first] = self.model.formula_cost.cost(costs[:, :first])
            return formula + (costs * needed)[:, first:].sum(), -stiffness * excess * shares

        before = self.level
        self.promise = before * math.exp(-self._minimise(penalty, stiffness))
        self._multipliers = -penalty(self._margins)[1]
        self._rise = self.level / before if before else 1.0

    def _revive(self) -> None:
        log_weights = self._design.revived(self._variant, self._by_sections(self._variant))
        self._variant = self._evaluate(self.level, log_weights)

    def _by_sections(self, variant: Variant) -> Sections:
        """The gradient of the last round's penalty."""
        return self.model.reverse(variant.sections, -self._multipliers / self._scales)

    def _true_runs(self) -> TrueRuns | None:
        """None where the checker's tube is about that of the true runs anyway."""
        if not self.model.is_relaxed:
            return None
        runs = TrueRuns(self.model, self._scales, self._needed, self.level)
        runs.start_at(self._design, self._variant.log_weights)
        return runs

    def _round(self, stiffness: float, runs: TrueRuns | None = None) -> None:
        needed = self._needed
        shifts = tuning.PAD + self._multipliers / stiffness

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(shifts - margins, 0) * needed
            return stiffness / 2 * (excess**2).sum(), -stiffness * excess

        self._minimise(penalty, stiffness, runs=runs, smooths=True)
        self._multipliers = -penalty(self._margins)[1]

    def _calibrate(self) -> bool:
        """From now on, the margins are corrected to the checker's at this design.

        False if its tube overshoots a limit by a whole width. Its errors have then fed on
        themselves and run away, which no correction describes.
        """
        own, needed = self._variant.margins - self._corrections, self._needed
        found = corrections(self.model, self.funnel(), self.level, own)
        theirs = own + np.nan_to_num(found)
        if not ((own + found) / self._scales)[needed].min(initial=0) > -1:
            return False
        self._corrections = np.zeros((1, 1))

        def excess(share: float) -> float:
            """Of the model's margins over the checker's, in the mean."""
            self._heed(share)
            gaps = np.nan_to_num((self._variant.margins - theirs) / self._scales, nan=-1)
            return float(gaps[1:][needed[1:]].clip(-1, 1).sum())

        # A wider relaxation explains most of the gap. Unlike an offset, it holds at other levels.
        heeded, (least, most) = self._heeded, tuning.HEEDED_RANGE
        if excess(least) > 0 > excess(most):
            heeded = brentq(excess, least, most, xtol=0.003)
        self._heed(heeded)
        self._corrections = np.nan_to_num(theirs - self._variant.margins, posinf=0, neginf=0)
        self._heed(heeded)
        return True

    def funnel_at(self, level: float, doubt: float) -> Funnel | None:
        """The design, changed until it has some margin at a level; None if it gets none.

        After the checker has refused one, `doubt` is the share of the level that is given up.
        The funnel proves nothing until the checker has accepted it.
        """
        with self._working("adjusting"):
            self._variant = self._evaluate(level, self._variant.log_weights)
            if doubt:
                self._calibrate()
            # Where the level has no say in a margin, a wide one may not be had.
            for pad in tuning.PAD / 2 + doubt / 8, tuning.PAD / 4:
                self._make_room(pad)
                if self.is_within:  # for ever, the checker may also have needed longer to settle
                    funnel = self.funnel()
                    return replace(funnel, settling=funnel.settling * (2 if doubt else 1))
        return None

    def _make_room(self, pad: float) -> None:
        needed, stiffness = self._needed, tuning.LAST_STIFFNESS

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(2 * pad - margins, 0) * needed
            if excess.max() < pad:
                return 0.0, 0 * excess
            return stiffness / 2 * (excess**2).sum(), -stiffness * excess

        self._minimise(penalty, stiffness, is_level_fixed=True)

    def funnel(self) -> Funnel:
        """The design as it stands."""
        self._variant = self._evaluate(self.level, self._variant.log_weights)
        funnel = funnel_of(self.model, self._design, self._variant, self._plan)
        return replace(funnel, precision=replace(funnel.precision, is_closest=self._is_closest))

    @property
    def _margins(self) -> Floats:
        return self._variant.margins / self._scales

    @property
    def _plan(self) -> Way:
        """The choices that leave the most margin."""
        margins = np.nan_to_num(
            self._margins[:, : self.model.literals.ranges.start], nan=-1e3, posinf=1e3
        )
        shortfalls = -np.maximum(margins, -1e100) / tuning.PLANNING_MARGIN
        return self.model.formula_cost.plan(np.logaddexp(0, shortfalls) ** 2)

    @property
    def _needed(self) -> Flags:
        """The literals that the plan asks for, and the limits that go with it."""
        literals, plan = self.model.literals, self._plan
        needed = np.ones(self._variant.margins.shape, bool)
        needed[:, : literals.ranges.start] = plan.needed
        needed[np.flatnonzero(plan.needed.any(axis=1)).max(initial=0) + 1 :, literals.ranges] = (
            False
        )
        needed[0, literals.limits] = False  # no command has been given yet
        return needed

    def _rescale(self) -> None:
        """Margins count in the tube's width, so that each takes a like share of the level."""
        model, (centres, radii) = self.model, self._variant.sections
        thin = np.full(radii.shape, np.inf)
        thin[:, : model.centred] = 0.01 * model.plant.loop_scales
        values, widths, ranges = (
            self.model.margins(Sections(centres, each))[1:] for each in (0 * radii, radii, thin)
        )
        ranges = np.nan_to_num(np.median(values - ranges, axis=0) / 0.01)
        ranges[ranges <= 0] = 1e-9  # no state has a say in such a literal
        least = np.minimum(tuning.LEAST_SCALES[0] * ranges, tuning.SLAB_SHARE * model.slabs)
        least[model.literals.limits] = tuning.LEAST_SCALES[1] * ranges[model.literals.limits]
        widths = np.nan_to_num(values - widths)
        self._scales = np.clip(np.vstack([widths[0], widths]), least, ranges)

    def _evaluate(
        self, level: float, log_weights: Floats, changes: Floats | None = None
    ) -> Variant:
        self.model.count_an_evaluation()
        self.model.heed(self._heeded, may_clip=not self._is_for_proof)
        self.model.tube.relax_curves(self._is_closest)
        variant = self._design.evaluate(level, log_weights, changes)
        return variant._replace(margins=variant.margins + self._corrections)

    def _minimise(
        self,
        penalty: Penalty,
        stiffness: float,
        is_level_fixed: bool = False,
        runs: TrueRuns | None = None,
        smooths: bool = False,
    ) -> float:
        """Moves to the best design that it meets. Gives its penalty, less the log level's rise.

        The last two variables raise the logarithms of the level of the `runs`, and of its own.
        """
        start, best, bests = self._variant, math.inf, list[float]()
        no_change = self._design.no_change
        first = np.concatenate([no_change.ravel(), start.log_weights.ravel(), [0.0, 0.0]])

        most = max(self.model.evaluations * 2 // (2 + bool(runs)), tuning.EVALUATIONS[0])

        def cost_of(variables: Floats) -> tuple[float, Floats]:
            nonlocal best
            changes, logs, (true_rise, rise) = np.split(variables, [no_change.size, -2])
            own = logs.reshape(start.log_weights.shape).copy(), changes.reshape(no_change.shape)
            cost, gradient = 0.0, np.zeros(len(variables))
            if runs:
                cost, gradient[:-1] = runs.cost(self._design, *own, true_rise)
            variant = self._evaluate(min(start.level * math.exp(rise), self._cap), *own)
            broken, by_margins = penalty(variant.margins / self._scales)
            by_sections = self.model.reverse(variant.sections, by_margins / self._scales)
            broken += _drift(self.model, variant.sections, by_sections, stiffness)
            cost += broken - (not is_level_fixed) * rise
            if smooths:
                cost += roughness(self.model.plant, variant.sections, by_sections)
            if cost < best:
                best, self._variant = cost, variant
            bests.append(best)
            gain = bests[-tuning.PATIENCE] - best if len(bests) >= tuning.PATIENCE else math.inf
            is_spent = len(bests) == most or gain < tuning.LEAST_GAIN
            if is_spent or (is_level_fixed and not broken):
                raise _DoneError
            gradient += np.insert(self._design.gradient(variant, by_sections), -1, 0)
            gradient[-1] = 0 if is_level_fixed else gradient[-1] - 1
            if not math.isfinite(cost + gradient.sum()):
                return 30.0, 0 * variables
            # The logarithm keeps a wild first step from misleading the line search.
            return math.log(60 + cost), gradient / (60 + cost)

        lowest, highest = np.full((2, len(first)), [[-np.inf], [np.inf]])
        lowest[-2:], highest[-2] = -math.log(tuning.MOST_RISE), math.log(tuning.MOST_RISE)
        highest[-1] = (
            math.log(min(self._cap / start.level, tuning.MOST_RISE)) if start.level else 0.0
        )
        options = {"maxcor": tuning.CORRECTIONS, "ftol": 0, "gtol": 0}
        with suppress(_DoneError, np.linalg.LinAlgError):
            minimize(
                cost_of,
                first,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(lowest, highest),
                options=options,
            )
        if np.isfinite(self._variant.sections.centres).all():
            self._design = self._design.about(self._variant)
            self._variant = self._evaluate(self.level, self._variant.log_weights)
        return best


def _width(model: Model, variant: Variant) -> float:
    """Of a tube at its widest, as a share of a range."""
    radii = variant.sections.radii[:, : model.centred]
    return float(np.nan_to_num(radii / model.plant.loop_scales, nan=math.inf).max())


def _crowding(model: Model, variant: Variant) -> float:
    """The share of the room on a map that a tube takes, where that is nearly the greatest."""
    (centres, radii), walls = variant.sections, model.literals.walls
    room = model.margins(Sections(centres, 0 * radii))[1:, walls]
    shares = (1 - variant.margins[1:, walls] / room)[room > 0]
    return float(np.percentile(shares, 97)) if shares.size else 0.0


def _drift(model: Model, sections: Sections, by_sections: Sections, stiffness: float) -> float:
    """For ever, the cost of a tube that has not settled. Its gradient is added to `by_sections`."""
    if not (settling := model.timing.settling):
        return 0.0
    cost, scales = 0.0, tuning.LEAST_SCALES[0] * model.plant.loop_scales
    since = model.samples[-1 - np.searchsorted(np.cumsum(settling[::-1]), sum(settling) / 2)]
    for table, gradient in zip(sections, by_sections, strict=True):
        drift = (table[-1] - table[since])[: len(scales)] / scales
        cost += stiffness / 2 * drift @ drift
        gradient[[-1, since], : len(scales)] += np.outer([1, -1], stiffness * drift / scales)
    return float(cost)
