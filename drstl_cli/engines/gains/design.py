"""A funnel's variables, the tube that they give, and its gradient by them.

The variables are changes to a reference's controls, the logarithms of the LQR weights that give the
gains, those of any observer's covariances, and the logarithm of the level.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.lqr import Regulator
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.observer import Estimated, Filter
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.reference import Reference
from drstl_cli.engines.gains.sections import Sections
from drstl_cli.engines.gains.timing import Timing


class Variant(NamedTuple):
    """Some values of the variables, and their tube."""

    level: float
    log_weights: Floats  # (function of time, direction)
    regulator: Regulator
    estimated: Estimated | None
    gains: Floats  # (stretch, control, row), with any observer's rows below the controls'
    path: Floats  # of its reference
    sections: Sections
    margins: Floats  # (sample, literal), in the user's units


class Design:
    """The funnels near one reference. Each has its own, which follows it by the gains `tracking`.

    A change of the controls is scaled by the cost of that tracking regulator. This keeps L-BFGS
    well conditioned, however unstable the plant is.
    """

    def __init__(self, model: Model, reference: Reference) -> None:
        self._model, self.reference, plant, timing = model, reference, model.plant, model.timing
        self._basis, self._frame = _functions_of_time(timing), model.frame(reference)
        self._directions = model.directions(self._frame.normals)
        counts = timing.regulated
        self._stretch_of = np.repeat(np.arange(len(counts) + 1), np.append(counts, 1))
        self._firsts = np.cumsum(counts) - counts
        self._taken = (self._firsts + (counts - 1) // 2)[timing.decision_of]
        self._dynamics = _slopes(model, reference)[timing.decision_of[self._stretch_of[:-1]]]
        self.filter = Filter(plant, self._dynamics, self._taken) if plant.remembered else None
        if plant.is_slow.any():
            trims = _trims(plant, self._dynamics[np.append(self._firsts, -1)])
            self._directions = np.concatenate([self._directions, trims], axis=1)

        weights = np.tile(np.diag(plant.loop_scales**-2.0), (timing.decided + 1, 1, 1))
        tracking = Regulator(model.stretches.at(reference)[1], weights)
        scales = plant.scales[plant.states :]
        curvatures = np.nan_to_num(tracking.curvatures, posinf=0, neginf=0)
        sizes, axes = np.linalg.eigh(curvatures * np.outer(scales, scales))
        whitening = axes / np.sqrt(abs(sizes))[:, None] @ axes.swapaxes(1, 2)
        self._whitening, self.tracking = (
            (plant.is_free * scales)[:, None] * whitening,
            tracking.gains,
        )
        self.no_change = np.zeros((timing.decided, plant.controls))

    def evaluate(self, level: float, log_weights: Floats, changes: Floats | None = None) -> Variant:
        model, reference = self._model, self.reference
        own, filters = np.hsplit(self._weights(log_weights), [self._directions.shape[1]])
        weighted = self._directions * own[..., None]
        weights = weighted.swapaxes(1, 2) @ self._directions
        regulator = Regulator(self._dynamics, weights[self._stretch_of], model.timing.doublings)
        if changes is not None:
            controls = reference.controls + (self._whitening @ changes[..., None])[..., 0]
            reference = Reference(reference.states, controls)
        gains, estimated = regulator.gains[self._taken], None
        if self.filter:
            gains, estimated = self.filter.law(gains, filters[self._stretch_of[:-1]])
        sections, path = model.sampler.forward(level, reference, self.tracking, gains, self._frame)
        margins = model.margins(sections)
        return Variant(level, log_weights, regulator, estimated, gains, path, sections, margins)

    def gradient(self, variant: Variant, by_sections: Sections) -> Floats:
        """By the changes, the log weights and the log level, for the last variant evaluated."""
        by_level, by_controls, by_gains = self._model.sampler.reverse(by_sections)
        by_filters = np.zeros((len(self._basis), self.filter.count if self.filter else 0))
        if self.filter and variant.estimated:
            by_gains, by_weights = self.filter.reverse(variant.estimated, by_gains)
            by_filters[:-1] = np.add.reduceat(by_weights, self._firsts)
        by_steps = np.zeros(variant.regulator.gains.shape)
        np.add.at(by_steps, self._taken, by_gains)
        by_matrices = np.add.reduceat(
            variant.regulator.reverse(by_steps), np.append(self._firsts, len(by_steps))
        )
        by_weights = (self._directions @ by_matrices * self._directions).sum(axis=2)
        by_weights = np.hstack([by_weights, by_filters])
        by_logs = self._basis.T @ (by_weights * self._weights(variant.log_weights))
        by_changes = by_controls[:, None] @ self._whitening
        return np.concatenate([by_changes.ravel(), by_logs.ravel(), [by_level * variant.level]])

    def with_regulator_of(self, other: Design) -> Design:
        """This design, in which the same weights give the same gains as in the `other`."""
        same = copy(self)
        same._dynamics, same._directions = other._dynamics, other._directions
        same.filter = other.filter
        return same

    def about(self, variant: Variant) -> Design:
        """The design whose reference is that of a variant."""
        model = self._model
        times = model.timing.times[: model.timing.decided]
        return Design(model, model.sampler.nominal.at(variant.path, times))

    @property
    def first_weights(self) -> Floats:
        """Log weights that are equal, with each state and command as a share of its range."""
        count = self._directions.shape[1] + (self.filter.count if self.filter else 0)
        return np.zeros((self._basis.shape[1], count))

    def revived(self, variant: Variant, by_sections: Sections) -> Floats:
        """A variant's log weights, raised along each axis whose weight is far too low.

        At an optimum, an axis has about the same share of the LQR cost as its width has in limiting
        the level. A weight that is far below that has no gradient left to rise by.
        """
        model, scales = self._model, self._model.plant.loop_scales
        radii, pulls = (each.radii[:, : len(scales)] for each in (variant.sections, by_sections))
        weights = self._weights(variant.log_weights)[:, : len(scales)]
        costs = (weights * (radii[model.samples] / scales) ** 2).sum(axis=0)
        needs = (pulls * radii).sum(axis=0)
        lack = np.log(tuning.LEAST_COST_SHARE * needs / needs.sum() * costs.sum() / costs)
        log_weights = variant.log_weights.copy()
        log_weights[0, : len(scales)] += np.nan_to_num(lack, posinf=0).clip(0) / tuning.WEIGHT_STEP
        return log_weights

    def _weights(self, log_weights: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(self._basis @ log_weights, -30, 30)))


def _slopes(model: Model, reference: Reference) -> Floats:
    """The matrix [A B] of one step in each stretch.

    Through a quadratic drag, a slow current has no slope at its centre. So with slow disturbances
    this is the mean of the matrices half way to each side.
    """
    if not (model.plant.is_slow.any() and model.plant.is_relaxed):
        return model.steps.at(reference)[1]
    shift, n = np.zeros(model.plant.measured), model.plant.states
    shift[:n] = model.plant.is_slow * model.plant.scales[:n] / 4
    sides = (Reference(reference.states + each, reference.controls) for each in (shift, -shift))
    return np.asarray(np.mean([model.steps.at(each)[1] for each in sides], axis=0))


def _trims(plant: Plant, dynamics: Floats) -> Floats:
    """For each knot, the direction of each command less the trim that cancels slow disturbances.

    An LQR weight on that, unlike one on the command itself, leaves no steady error.
    """
    (slow,), (own,), n = plant.is_slow.nonzero(), (~plant.is_slow).nonzero(), plant.states
    effects = dynamics[:, own] / plant.loop_scales[own, None]
    by_commands = effects[..., plant.measured :].copy()
    by_commands[..., : plant.measured - n] += effects[..., n : plant.measured]
    trims = np.zeros((len(dynamics), plant.controls, dynamics.shape[2]))
    trims[..., slow] = np.linalg.pinv(by_commands * plant.scales[n:], 1e-2) @ effects[..., slow]
    trims[..., plant.measured :] = np.diag(1 / plant.scales[n:])
    return trims


def _functions_of_time(timing: Timing) -> Floats:
    """The basis of each log weight over time, shaped (knot, function).

    It has a constant, a few hat functions, and one impulse for each knot.
    """
    count = timing.decided + (not timing.settling)
    peaks = np.linspace(0, count - 1, min(tuning.HATS, count))
    hats = np.array([np.interp(np.arange(count), peaks, each) for each in np.eye(len(peaks))]).T
    basis = tuning.WEIGHT_STEP * np.hstack([np.ones((count, 1)), hats, np.eye(count)])
    return basis[np.minimum(np.arange(len(timing.times)), count - 1)]
