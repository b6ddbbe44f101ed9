"""Makes the level as high as it can, from one first guess.

The variables are the reference's controls, the logarithms of a regulator's weights, which give the
gains, and the logarithm of the level. Each *round* is a run of L-BFGS about a fixed reference. In a
*soft* round the formula's choices are open. A later one fixes them, and is a step of the augmented
Lagrangian method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.funnel import tuning
from drstl_cli.funnel.calibration import corrections
from drstl_cli.funnel.lqr import Regulator
from drstl_cli.funnel.mission import Plan
from drstl_cli.funnel.model import Model
from drstl_cli.funnel.reference import Reference, loop_scales
from drstl_cli.funnel.routes import Route
from drstl_cli.funnel.tube import Sections
from drstl_cli.progress import Progress

# From the margins to a cost, and the gradient by the margins.
Penalty = Callable[[Floats], tuple[float, Floats]]


class Trial(NamedTuple):
    """A design, and its tube."""

    level: float
    log_weights: Floats  # (function of time, direction)
    regulator: Regulator
    sections: Sections
    margins: Floats  # (sample, literal), in the user's units


class _DoneError(Exception):
    """Ends a run of L-BFGS."""


class Optimiser:
    """`promise` is about the level that a guess leads to, less what its tube still violates."""

    def __init__(
        self, model: Model, route: Route, levels: tuple[float, float], progress: Progress
    ) -> None:
        """`levels` are a first guess at the level, and the highest that may be tried."""
        self._model, self._progress, self._done = model, progress, 0
        self.name, self.promise = route.name, 0.0
        self._cap, self._corrections = levels[1], np.zeros((1, 1))
        self._scales: Floats
        self._basis = _functions_of_time(model)
        with self._working("fitting", 0):
            self._set_reference(model.linearisation.along(route))
            log_weights = np.zeros((self._basis.shape[1], self._directions.shape[1]))
            self._trial = self._evaluate(min(levels), self._no_change, log_weights)
            for _ in range(
                tuning.MOST_HALVINGS
            ):  # start with a thin tube, if a low level gives one
                thinner = self._evaluate(self.level / 2, self._no_change, log_weights)
                width, less = (_width(model, each) for each in (self._trial, thinner))
                if width < tuning.THIN or less > (1 - tuning.THIN) * width:
                    break
                self._trial = thinner
            self._rescale()
        self._multipliers: Floats = np.zeros(self._trial.margins.shape)

    def explore(self) -> None:
        with self._working("exploring", len(tuning.SOFT_STIFFNESSES)):
            for stiffness in tuning.SOFT_STIFFNESSES:
                self._soft_round(stiffness)

    def finish(self) -> None:
        """The last rounds are calibrated. They end once the tube keeps to all that it must."""
        with self._working("optimising", len(tuning.STIFFNESSES) + tuning.LAST_ROUNDS[0]):
            for stiffness in tuning.STIFFNESSES:
                self._round(stiffness)
            self._calibrate()
            for done in range(1, tuning.LAST_ROUNDS[1] + 1):
                self._round(tuning.LAST_STIFFNESS)
                if done >= tuning.LAST_ROUNDS[0] and self.is_within:
                    break

    @property
    def level(self) -> float:
        return self._trial.level

    @contextmanager
    def _working(self, task: str, rounds: int) -> Iterator[None]:
        """The matrices are too thin for BLAS's threads, which would only spin."""
        self._progress.begin(f"{task} a funnel", max(rounds * self._model.evaluations, 1))
        self._done = 0
        with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
            yield

    @property
    def is_within(self) -> bool:
        return bool(self._margins[self._needed].min(initial=0) >= 0)

    def _soft_round(self, stiffness: float) -> None:
        self._rescale()
        first, needed = self._model.literals.ranges.start, self._needed

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(tuning.PAD - margins, 0)
            costs, shares = stiffness / 2 * excess**2, needed.astype(float)
            formula, shares[:, :first] = self._model.mission.cost(costs[:, :first])
            return formula + (costs * needed)[:, first:].sum(), -stiffness * excess * shares

        before = self.level
        self.promise = before * math.exp(-self._minimise(penalty, stiffness))

    def _round(self, stiffness: float) -> None:
        needed = self._needed
        shifts = tuning.PAD + self._multipliers / stiffness

        def penalty(margins: Floats) -> tuple[float, Floats]:
            excess = np.maximum(shifts - margins, 0) * needed
            return stiffness / 2 * (excess**2).sum(), -stiffness * excess

        self._minimise(penalty, stiffness)
        self._multipliers = -penalty(self._margins)[1]

    def _calibrate(self) -> None:
        """From now on, the margins are corrected to the checker's at this design."""
        own = self._trial.margins - self._corrections
        self._corrections = corrections(
            self._model, self._funnel(), self.level, own, self._progress.muted()
        )
        self._trial = self._trial._replace(margins=own + self._corrections)

    def funnel_at(self, level: float, doubt: float) -> Funnel | None:
        """The design, changed until it has some margin at a level; None if it gets none.

        After the checker has refused one, `doubt` is the share of the level that is given up.
        """
        with self._working("adjusting", 1):
            self._trial = self._evaluate(level, self._no_change, self._trial.log_weights)
            if doubt:
                self._calibrate()
            # Where the level has no say in a margin, a wide one may not be had.
            for pad in tuning.PAD / 2 + doubt / 8, tuning.PAD / 4:
                self._make_room(pad)
                if self.is_within:
                    return self._funnel()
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
        timing, plan = self._model.timing, self._plan
        last = np.append(np.arange(timing.decisions - 1), -1)  # for ever, where it has settled
        states, controls = (table[last] for table in self._reference)
        instants = np.minimum(
            np.arange(timing.decisions + 1), timing.decisions - bool(timing.settling)
        )
        return Funnel(
            timing.times[: timing.decisions + 1],
            states,
            controls,
            self._trial.regulator.gains[: timing.decisions] + 0.0,
            list(self._model.literals.conditions),
            plan.guards[instants],
            plan.holds[instants],
            timing.checked_substeps,
            timing.settling,
        )

    @property
    def _margins(self) -> Floats:
        return self._trial.margins / self._scales

    @property
    def _plan(self) -> Plan:
        """The choices that leave the most margin."""
        margins = np.nan_to_num(
            self._margins[:, : self._model.literals.ranges.start], nan=-1e3, posinf=1e3
        )
        return self._model.mission.plan(np.logaddexp(0, -margins / tuning.PLANNING_MARGIN) ** 2)

    @property
    def _needed(self) -> Flags:
        """The literals that the plan asks for, and the limits that go with it."""
        literals, plan = self._model.literals, self._plan
        needed = np.ones(self._trial.margins.shape, bool)
        needed[:, : literals.ranges.start] = plan.needed
        needed[np.flatnonzero(plan.needed.any(axis=1)).max(initial=0) + 1 :, literals.ranges] = (
            False
        )
        needed[0, literals.limits] = False  # no command has been given yet
        return needed

    def _rescale(self) -> None:
        """Margins are measured in the tube's width, so that each takes a like share of the level."""
        model, (centres, radii) = self._model, self._trial.sections
        thin = np.full(radii.shape, np.inf)
        thin[:, : model.stages.centred] = 0.01 * loop_scales(model.plant)
        values, widths, ranges = (
            self._model.margins(Sections(centres, each))[1:] for each in (0 * radii, radii, thin)
        )
        ranges = np.nan_to_num(np.median(values - ranges, axis=0) / 0.01) + 1e-9
        least = np.full(len(ranges), tuning.LEAST_SCALES[0])
        least[model.literals.limits] = tuning.LEAST_SCALES[1]
        widths = np.nan_to_num(values - widths)
        self._scales = np.clip(np.vstack([widths[0], widths]), least * ranges, ranges)

    def _set_reference(self, reference: Reference) -> None:
        """The centre tracks it by a regulator. A change of the controls is measured by that
        regulator's cost, which keeps L-BFGS well conditioned however unstable the plant is.
        """
        model, plant = self._model, self._model.plant
        self._reference, self._directions = reference, model.directions(reference)
        self._dynamics = model.linearisation.at(reference)[1]
        weights = loop_scales(plant) ** -2.0
        steps = len(reference.controls)
        tracking = Regulator(self._dynamics, np.tile(np.diag(weights), (steps + 1, 1, 1)))
        sizes, axes = np.linalg.eigh(np.nan_to_num(tracking.curvatures, posinf=0, neginf=0))
        whitening = axes / np.sqrt(abs(sizes))[:, None] @ axes.swapaxes(1, 2)
        self._whitening = (plant.is_free[:, None] * whitening)[model.timing.decision_of]
        self._tracking = np.hstack(
            [tracking.gains[model.timing.decision_of].reshape(steps, -1), reference.states]
        )
        self._no_change = np.zeros((model.timing.decisions, plant.controls))

    def _evaluate(self, level: float, changes: Floats, log_weights: Floats) -> Trial:
        self._done += 1
        self._progress.reach(self._done)
        own = self._model.timing.decision_of
        weighted = self._directions * self._weights(log_weights)[..., None]
        regulator = Regulator(self._dynamics, weighted.swapaxes(1, 2) @ self._directions)
        controls = self._reference.controls + (self._whitening @ changes[own, :, None])[..., 0]
        gains = regulator.gains[own].reshape(len(own), -1)
        sections = self._model.tube.forward(level, np.hstack([controls, gains, self._tracking]))
        return Trial(
            level,
            log_weights,
            regulator,
            sections,
            self._model.margins(sections) + self._corrections,
        )

    def _weights(self, log_weights: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(self._basis @ log_weights, -30, 30)))

    def _gradient(self, trial: Trial, by_sections: Sections) -> Floats:
        """By the changes of the controls, the log weights and the log level."""
        timing, m = self._model.timing, self._model.plant.controls
        by_level, by_steps = self._model.tube.reverse(by_sections)
        by_steps[:, :m] = (by_steps[:, None, :m] @ self._whitening)[:, 0]
        by_steps[timing.decisions - 1] += by_steps[timing.decisions :].sum(axis=0)
        by_steps[timing.decisions :] = 0
        by_matrices = trial.regulator.reverse(by_steps[:, m:].reshape(trial.regulator.gains.shape))
        by_weights = (self._directions @ by_matrices * self._directions).sum(axis=2)
        by_logs = self._basis.T @ (by_weights * self._weights(trial.log_weights))
        return np.concatenate(
            [by_steps[: timing.decisions, :m].ravel(), by_logs.ravel(), [by_level * trial.level]]
        )

    def _minimise(self, penalty: Penalty, stiffness: float, is_level_fixed: bool = False) -> float:
        """Moves to the best design that it meets. Gives its penalty, less the log level's rise."""
        start, best, left = self._trial, math.inf, self._model.evaluations
        first = np.concatenate([self._no_change.ravel(), start.log_weights.ravel(), [0.0]])

        def cost_of(variables: Floats) -> tuple[float, Floats]:
            nonlocal best, left
            changes, logs, rise = np.split(variables, [self._no_change.size, -1])
            level = min(start.level * math.exp(rise[0]), self._cap)
            trial = self._evaluate(
                level,
                changes.reshape(self._no_change.shape),
                logs.reshape(start.log_weights.shape).copy(),
            )
            broken, by_margins = penalty(trial.margins / self._scales)
            by_sections = self._model.reverse(trial.sections, by_margins / self._scales)
            broken += _drift(self._model, trial.sections, by_sections, stiffness)
            cost = broken - (not is_level_fixed) * rise[0]
            if cost < best:
                best, self._trial = cost, trial
            if not (left := left - 1) or (is_level_fixed and not broken):
                raise _DoneError
            gradient = self._gradient(trial, by_sections)
            gradient[-1] = 0 if is_level_fixed else gradient[-1] - 1
            if not math.isfinite(cost + gradient.sum()):
                return 30.0, 0 * variables
            # The logarithm keeps a wild first step from misleading the line search.
            return math.log(60 + cost), gradient / (60 + cost)

        highest = np.full(len(first), np.inf)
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
                bounds=Bounds(-np.inf, highest),
                options=options,
            )
        self._recentre()
        return best

    def _recentre(self) -> None:
        """The tube's centre becomes the reference."""
        model, centres = self._model, self._trial.sections.centres
        if not np.isfinite(centres).all():
            return
        samples, command = self._model.tube.samples[:-1], model.stages.command
        measured = np.hstack([centres[samples, : model.plant.states], centres[samples, command]])
        states, controls = measured[:, : model.plant.measured], centres[samples + 1, command]
        for table in states, controls:
            table[model.timing.decisions - 1 :] = table[-1]
        self._set_reference(Reference(states, controls))
        self._trial = self._evaluate(self.level, self._no_change, self._trial.log_weights)


def _width(model: Model, trial: Trial) -> float:
    """Of a tube at its widest, as a share of a range."""
    radii = trial.sections.radii[:, : model.stages.centred]
    return float(np.nan_to_num(radii / loop_scales(model.plant), nan=math.inf).max())


def _functions_of_time(model: Model) -> Floats:
    """A log weight is a sum of a constant, hats, and one for each decision; (instant, function)."""
    count = model.timing.decisions + (not model.timing.settling)
    knots = np.linspace(0, count - 1, min(tuning.KNOTS, count))
    hats = np.array([np.interp(np.arange(count), knots, each) for each in np.eye(len(knots))]).T
    basis = tuning.WEIGHT_STEP * np.hstack([np.ones((count, 1)), hats, np.eye(count)])
    return basis[np.minimum(np.arange(len(model.timing.times)), count - 1)]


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
