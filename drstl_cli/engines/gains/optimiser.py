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
from scipy.optimize import Bounds, minimize

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.calibration import corrections
from drstl_cli.engines.gains.design import Candidate, Design
from drstl_cli.engines.gains.formula_cost import Way
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.reference import loop_scales
from drstl_cli.engines.gains.tube import Sections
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
        guess: Route | Optimiser,
        levels: tuple[float, float],
        progress: Progress,
    ) -> None:
        """It starts from a route, or from a design with other instants.

        `levels` are a first guess at the level, and the highest that may be tried.
        """
        self.model, self._progress = model, progress
        self.name: str = guess.name
        self.promise, self._cap, self._corrections = 0.0, levels[1], np.zeros((1, 1))
        self._scales: Floats
        with self._working("fitting"):
            route = guess if isinstance(guess, Route) else guess._route
            self._design: Design = Design(model, model.linearisation.along(route))
            if isinstance(guess, Route):
                self._candidate: Candidate = self._first_candidate(min(levels))
            else:
                log_weights = self._design.weights_like(guess._design, guess._candidate.log_weights)
                self._candidate = self._evaluate(guess.level, log_weights)
            self._rescale()
        self._multipliers: Floats = np.zeros(self._candidate.margins.shape)

    def _first_candidate(self, level: float) -> Candidate:
        """Its tube is thin, if a low level gives one."""
        model, candidate = self.model, self._evaluate(level, self._design.equal_weights)
        for _ in range(tuning.MOST_HALVINGS):
            thinner = self._evaluate(candidate.level / 2, candidate.log_weights)
            width, less = (_width(model, each) for each in (candidate, thinner))
            if width < tuning.THIN or less > (1 - tuning.THIN) * width:
                break
            candidate = thinner
        return candidate

    @property
    def _route(self) -> Route:
        states = dict(
            zip(self.model.problem.state_names, self._candidate.sections.centres.T, strict=False)
        )
        return Route(self.name, self.model.tube.times, states)

    def explore(self) -> None:
        with self._working("exploring"):
            for stiffness in tuning.SOFT_STIFFNESSES:
                self._soft_round(stiffness)

    def finish(self) -> None:
        """The last rounds are calibrated. They end once the tube keeps to all that it must, and
        the level has stopped rising.
        """
        with self._working("optimising"):
            for done, stiffness in enumerate(tuning.STIFFNESSES):
                self._revive()
                self._multipliers = self._multipliers * bool(done)  # not those of a soft round
                self._round(stiffness)
            for retreat in tuning.RETREATS:
                if self._calibrate():
                    break
                self._cap = self.level * (1 - retreat)
                self._candidate = self._evaluate(self._cap, self._candidate.log_weights)
            for done in range(1, tuning.LAST_ROUNDS[2] + 1):
                before = self.level
                self._round(tuning.LAST_STIFFNESS)
                is_rising = self.level > before * (1 + tuning.RISE_WORTH_A_ROUND)
                if not is_rising and done >= tuning.LAST_ROUNDS[not self.is_within]:
                    break

    @property
    def is_stuck(self) -> bool:
        """Whether even the tube's centre breaks the formula, by more than a soft round allows."""
        centres, radii = self._candidate.sections
        margins = self.model.margins(Sections(centres, 0 * radii)) / self._scales
        least = np.where(self._needed, margins, 0)[:, : self.model.literals.ranges.start]
        return not least.min(initial=0) > -1 / tuning.SOFT_STIFFNESSES[-1]

    @property
    def level(self) -> float:
        return self._candidate.level

    @contextmanager
    def _working(self, task: str) -> Iterator[None]:
        self._progress.begin(f"{task} a funnel", 1)
        with np.errstate(all="ignore"):
            yield

    @property
    def is_within(self) -> bool:
        return bool(self._margins[self._needed].min(initial=0) >= 0)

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

    def _revive(self) -> None:
        log_weights = self._design.revived(self._candidate, self._by_sections(self._candidate))
        self._candidate = self._evaluate(self.level, log_weights)

    def _by_sections(self, candidate: Candidate) -> Sections:
        """The gradient of the last round's penalty."""
        return self.model.reverse(candidate.sections, -self._multipliers / self._scales)

    @property
    def unanswered_share(self) -> float:
        """Of all that limits the level, the share that is due to the disturbances of the latest
        step, which no feedback has met yet. A shorter period lessens it.
        """
        with self._working("exploring"):
            candidate = self._evaluate(self.level, self._candidate.log_weights)
            by_sections = self._by_sections(candidate)
            by_level = self._design.gradient(candidate, by_sections)[-1]
            latest = (by_sections.radii * self.model.tube.latest_radii()).sum()
        return float(latest / by_level) if by_level > 0 and self.level < self._cap else 0.0

    def _round(self, stiffness: float) -> None:
        needed = self._needed
        shifts = tuning.PAD + self._multipliers / stiffness

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(shifts - margins, 0) * needed
            return stiffness / 2 * (excess**2).sum(), -stiffness * excess

        self._minimise(penalty, stiffness)
        self._multipliers = -penalty(self._margins)[1]

    def _calibrate(self) -> bool:
        """From now on, the margins are corrected to the checker's at this design.

        False if its tube overshoots a limit by a whole width. Its errors have then fed on
        themselves and run away, which no correction describes.
        """
        own = self._candidate.margins - self._corrections
        found = corrections(self.model, self._funnel(), self.level, own)
        if is_near := bool(((own + found) / self._scales)[self._needed].min(initial=0) > -1):
            self._corrections = found
            self._candidate = self._candidate._replace(margins=own + found)
        return is_near

    def funnel_at(self, level: float, doubt: float) -> Funnel | None:
        """The design, changed until it has some margin at a level; None if it gets none.

        After the checker has refused one, `doubt` is the share of the level that is given up.
        The funnel proves nothing until the checker has accepted it.
        """
        with self._working("adjusting"):
            self._candidate = self._evaluate(level, self._candidate.log_weights)
            if doubt:
                self._calibrate()
            # Where the level has no say in a margin, a wide one may not be had.
            for pad in tuning.PAD / 2 + doubt / 8, tuning.PAD / 4:
                self._make_room(pad)
                if self.is_within:  # for ever, the checker may also have needed longer to settle
                    funnel = self._funnel()
                    return replace(funnel, settling=funnel.settling * (3 if doubt else 1))
        return None

    def _make_room(self, pad: float) -> None:
        needed, stiffness = self._needed, tuning.LAST_STIFFNESS

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(2 * pad - margins, 0) * needed
            if excess.max() < pad:
                return 0.0, 0 * excess
            return stiffness / 2 * (excess**2).sum(), -stiffness * excess

        self._minimise(penalty, stiffness, is_level_fixed=True)

    def _funnel(self) -> Funnel:
        return self._design.funnel(self._candidate, self._plan)

    @property
    def _margins(self) -> Floats:
        return self._candidate.margins / self._scales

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
        needed = np.ones(self._candidate.margins.shape, bool)
        needed[:, : literals.ranges.start] = plan.needed
        needed[np.flatnonzero(plan.needed.any(axis=1)).max(initial=0) + 1 :, literals.ranges] = (
            False
        )
        needed[0, literals.limits] = False  # no command has been given yet
        return needed

    def _rescale(self) -> None:
        """Margins count in the tube's width, so that each takes a like share of the level."""
        model, (centres, radii) = self.model, self._candidate.sections
        thin = np.full(radii.shape, np.inf)
        thin[:, : model.stages.centred] = 0.01 * loop_scales(model.plant)
        values, widths, ranges = (
            self.model.margins(Sections(centres, each))[1:] for each in (0 * radii, radii, thin)
        )
        ranges = np.nan_to_num(np.median(values - ranges, axis=0) / 0.01) + 1e-9
        least = np.minimum(tuning.LEAST_SCALES[0] * ranges, tuning.SLAB_SHARE * model.slabs)
        least[model.literals.limits] = tuning.LEAST_SCALES[1] * ranges[model.literals.limits]
        widths = np.nan_to_num(values - widths)
        self._scales = np.clip(np.vstack([widths[0], widths]), least, ranges)

    def _evaluate(
        self, level: float, log_weights: Floats, changes: Floats | None = None
    ) -> Candidate:
        self.model.count_an_evaluation()
        candidate = self._design.evaluate(level, log_weights, changes)
        return candidate._replace(margins=candidate.margins + self._corrections)

    def _minimise(self, penalty: Penalty, stiffness: float, is_level_fixed: bool = False) -> float:
        """Moves to the best design that it meets. Gives its penalty, less the log level's rise."""
        start, best, left = self._candidate, math.inf, self.model.evaluations
        no_change = self._design.no_change
        first = np.concatenate([no_change.ravel(), start.log_weights.ravel(), [0.0]])

        def cost_of(variables: Floats) -> tuple[float, Floats]:
            nonlocal best, left
            changes, logs, rise = np.split(variables, [no_change.size, -1])
            level = min(start.level * math.exp(rise[0]), self._cap)
            candidate = self._evaluate(
                level,
                logs.reshape(start.log_weights.shape).copy(),
                changes.reshape(no_change.shape),
            )
            broken, by_margins = penalty(candidate.margins / self._scales)
            by_sections = self.model.reverse(candidate.sections, by_margins / self._scales)
            broken += _drift(self.model, candidate.sections, by_sections, stiffness)
            cost = broken - (not is_level_fixed) * rise[0]
            if cost < best:
                best, self._candidate = cost, candidate
            if not (left := left - 1) or (is_level_fixed and not broken):
                raise _DoneError
            gradient = self._design.gradient(candidate, by_sections)
            gradient[-1] = 0 if is_level_fixed else gradient[-1] - 1
            if not math.isfinite(cost + gradient.sum()):
                return 30.0, 0 * variables
            # The logarithm keeps a wild first step from misleading the line search.
            return math.log(60 + cost), gradient / (60 + cost)

        lowest, highest = np.full((2, len(first)), [[-np.inf], [np.inf]])
        lowest[-1] = -math.log(tuning.MOST_RISE)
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
        if np.isfinite(self._candidate.sections.centres).all():
            self._design = self._design.about(self._candidate)
            self._candidate = self._evaluate(self.level, self._candidate.log_weights)
        return best


def _width(model: Model, candidate: Candidate) -> float:
    """Of a tube at its widest, as a share of a range."""
    radii = candidate.sections.radii[:, : model.stages.centred]
    return float(np.nan_to_num(radii / loop_scales(model.plant), nan=math.inf).max())


def _drift(model: Model, sections: Sections, by_sections: Sections, stiffness: float) -> float:
    """For ever, the cost of a tube that has not settled. Its gradient is added to `by_sections`."""
    if not (settling := model.timing.settling):
        return 0.0
    cost, scales = 0.0, tuning.LEAST_SCALES[0] * loop_scales(model.plant)
    # The centre is to stand still from the last decision on, and the radii after half of the rest.
    for table, gradient, steps in zip(
        sections, by_sections, (settling, settling // 2), strict=True
    ):
        since = model.tube.samples[-1 - steps]
        drift = (table[-1] - table[since])[: len(scales)] / scales
        cost += stiffness / 2 * drift @ drift
        gradient[[-1, since], : len(scales)] += np.outer([1, -1], stiffness * drift / scales)
    return float(cost)
