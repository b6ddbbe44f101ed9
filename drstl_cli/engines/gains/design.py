"""A funnel's variables, the tube that they give, and its gradient by them.

They are changes to a reference's controls, the logarithms of a regulator's weights, which give the
gains, and the logarithm of the level.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.formula_cost import Way
from drstl_cli.engines.gains.lqr import Regulator
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.reference import Reference, loop_scales
from drstl_cli.engines.gains.timing import Timing
from drstl_cli.engines.gains.tube import Sections


class Candidate(NamedTuple):
    """Some values of the variables, and their tube."""

    level: float
    log_weights: Floats  # (function of time, direction)
    regulator: Regulator
    sections: Sections
    margins: Floats  # (sample, literal), in the user's units


class Design:
    """The funnels about one reference. The tube's centre tracks it by a regulator of its own.

    A change of the controls is measured by that regulator's cost, which keeps L-BFGS well
    conditioned however unstable the plant is.
    """

    def __init__(self, model: Model, reference: Reference) -> None:
        self._model, self.reference, plant = model, reference, model.plant
        self._basis = _functions_of_time(model.timing)
        self._directions = model.directions(reference)
        self._dynamics = model.linearisation.at(reference)[1]
        steps, own = len(reference.controls), model.timing.decision_of
        weights = np.tile(np.diag(loop_scales(plant) ** -2.0), (steps + 1, 1, 1))
        tracking = Regulator(self._dynamics, weights)
        sizes, axes = np.linalg.eigh(np.nan_to_num(tracking.curvatures, posinf=0, neginf=0))
        whitening = axes / np.sqrt(abs(sizes))[:, None] @ axes.swapaxes(1, 2)
        self._whitening = (plant.is_free[:, None] * whitening)[own]
        self._tracking = np.hstack([tracking.gains[own].reshape(steps, -1), reference.states])
        self.no_change = np.zeros((model.timing.decisions, plant.controls))

    def evaluate(
        self, level: float, log_weights: Floats, changes: Floats | None = None
    ) -> Candidate:
        own = self._model.timing.decision_of
        weighted = self._directions * self._weights(log_weights)[..., None]
        regulator = Regulator(self._dynamics, weighted.swapaxes(1, 2) @ self._directions)
        controls = self.reference.controls
        if changes is not None:
            controls = controls + (self._whitening @ changes[own, :, None])[..., 0]
        gains = regulator.gains[own].reshape(len(own), -1)
        sections = self._model.tube.forward(level, np.hstack([controls, gains, self._tracking]))
        return Candidate(level, log_weights, regulator, sections, self._model.margins(sections))

    def gradient(self, candidate: Candidate, by_sections: Sections) -> Floats:
        """By the changes, the log weights and the log level, of the last candidate evaluated."""
        timing, m = self._model.timing, self._model.plant.controls
        by_level, by_steps = self._model.tube.reverse(by_sections)
        by_steps[:, :m] = (by_steps[:, None, :m] @ self._whitening)[:, 0]
        by_steps[timing.decisions - 1] += by_steps[timing.decisions :].sum(axis=0)
        by_steps[timing.decisions :] = 0
        by_matrices = candidate.regulator.reverse(
            by_steps[:, m:].reshape(candidate.regulator.gains.shape)
        )
        by_weights = (self._directions @ by_matrices * self._directions).sum(axis=2)
        by_logs = self._basis.T @ (by_weights * self._weights(candidate.log_weights))
        return np.concatenate(
            [
                by_steps[: timing.decisions, :m].ravel(),
                by_logs.ravel(),
                [by_level * candidate.level],
            ]
        )

    def about(self, candidate: Candidate) -> Design:
        """With the centre of a candidate's tube as the reference."""
        model, centres = self._model, candidate.sections.centres
        samples, command = model.tube.samples[:-1], model.stages.command
        measured = np.hstack([centres[samples, : model.plant.states], centres[samples, command]])
        states, controls = measured[:, : model.plant.measured], centres[samples + 1, command]
        for table in states, controls:
            table[model.timing.decisions - 1 :] = table[-1]
        return Design(model, Reference(states, controls))

    def funnel(self, candidate: Candidate, plan: Way) -> Funnel:
        """The certificate of a candidate that has no changes."""
        timing = self._model.timing
        last = np.append(np.arange(timing.decisions - 1), -1)  # for ever, where it has settled
        states, controls = (table[last] for table in self.reference)
        instants = np.arange(timing.decisions + 1).clip(0, timing.decisions - bool(timing.settling))
        return Funnel(
            timing.times[: timing.decisions + 1],
            states,
            controls,
            candidate.regulator.gains[: timing.decisions] + 0.0,
            list(self._model.literals.conditions),
            plan.guards[instants],
            plan.holds[instants],
            timing.checked_substeps,
            timing.settling,
        )

    @property
    def equal_weights(self) -> Floats:
        return np.zeros((self._basis.shape[1], self._directions.shape[1]))

    def revived(self, candidate: Candidate, by_sections: Sections) -> Floats:
        """Log weights, of which none is too low to matter if the tube's width along it does.

        At an optimum, a direction's share of the regulator's cost is about its share in what limits
        the level. A weight that has fallen far below that has no gradient left to rise by.
        """
        model, scales = self._model, loop_scales(self._model.plant)
        radii, pulls = (each.radii[:, : len(scales)] for each in (candidate.sections, by_sections))
        weights = self._weights(candidate.log_weights)[:, : len(scales)]
        costs = (weights * (radii[model.tube.samples] / scales) ** 2).sum(axis=0)
        needs = (pulls * radii).sum(axis=0)
        lack = np.log(tuning.LEAST_COST_SHARE * needs / needs.sum() * costs.sum() / costs)
        log_weights = candidate.log_weights.copy()
        log_weights[0, : len(scales)] += np.nan_to_num(lack, posinf=0).clip(0) / tuning.WEIGHT_STEP
        return log_weights

    def weights_like(self, other: Design, log_weights: Floats) -> Floats:
        """The variables that give the weights of a design with other instants."""
        times, theirs = (each._model.timing.times for each in (self, other))
        wanted = [np.interp(times, theirs, each) for each in (other._basis @ log_weights).T]
        return np.asarray(np.linalg.lstsq(self._basis, np.transpose(wanted))[0])

    def _weights(self, log_weights: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(self._basis @ log_weights, -30, 30)))


def _functions_of_time(timing: Timing) -> Floats:
    """A log weight is a sum of a constant, hats, and one for each decision; (instant, function)."""
    count = timing.decisions + (not timing.settling)
    knots = np.linspace(0, count - 1, min(tuning.KNOTS, count))
    hats = np.array([np.interp(np.arange(count), knots, each) for each in np.eye(len(knots))]).T
    basis = tuning.WEIGHT_STEP * np.hstack([np.ones((count, 1)), hats, np.eye(count)])
    return basis[np.minimum(np.arange(len(timing.times)), count - 1)]
