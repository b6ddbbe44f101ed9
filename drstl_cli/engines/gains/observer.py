"""An observer for what the controller cannot measure, and the law that it makes with the gains.

It is a Kalman filter, found as the dual of a regulator. Its covariances are more of the optimiser's
weights, so it too is stable whatever they are. With m for its prediction of x - z, the
estimate is m + L C (x - z - m). The gains act on that, and the model then predicts the next m.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats, Integers
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.lqr import Regulator
from drstl_cli.engines.gains.plant import Plant


class Estimated(NamedTuple):
    """A law with an observer, in factors: each stretch's matrix is outputs @ estimates."""

    dual: Regulator
    outputs: Floats  # from the estimated state and any last command, to the command and the next m
    estimates: Floats  # from the tube's rows to the estimated state and any last command


class Filter:
    """A time-varying Kalman filter along a reference. It has `count` weights at each step."""

    def __init__(self, plant: Plant, dynamics: Floats, taken: Integers) -> None:
        """`dynamics` has an [A B] for each step. `taken` indexes the step used for each stretch."""
        self._plant, self._taken, n = plant, taken, plant.states
        is_kept = np.isfinite(plant.loop_scales[:n])  # an idle state is left out
        self._seen = np.flatnonzero(plant.is_seen & is_kept)
        models = dynamics[:, :n] * is_kept[:, None]
        self._models, self.effects = models[taken], models[taken, :, plant.measured :]
        # A step of the dual is the motion before a measurement. The first has none.
        self._to_outputs = np.vstack([np.eye(n), np.eye(n)[self._seen]])
        before = np.concatenate([0 * models[:1, :, :n], models[:-1, :, :n]])
        self._dual = (self._to_outputs @ before).swapaxes(1, 2)[::-1]

        scales, initial = plant.scales[:n] * is_kept, plant.problem.initial
        pushed = models[:, :, plant.measured :] * plant.scales[n:]
        sources = np.concatenate([np.broadcast_to(np.diag(scales), before.shape), pushed], axis=2)
        errors = np.maximum(plant.problem.loop.sensor_error, tuning.LEAST_NOISE * scales)
        noises = np.eye(len(self._to_outputs))[n:] * errors[self._seen, None]
        self._directions = np.concatenate(
            [
                (self._to_outputs @ sources).swapaxes(1, 2) * tuning.PROCESS_NOISE,
                np.broadcast_to(noises, (len(models), *noises.shape)),
            ],
            axis=1,
        )
        self.count = self._directions.shape[1]
        radii = np.subtract(initial.high, initial.low) / 2 + scales * plant.is_slow / 2
        self._first = self._to_outputs * radii**2 @ self._to_outputs.T

    def law(self, gains: Floats, weights: Floats) -> tuple[Floats, Estimated]:
        """Each stretch's law and its factors, from its gain and the filter's weights by step."""
        n, measured = self._plant.states, self._plant.measured
        costs = (self._directions * weights[..., None]).swapaxes(1, 2) @ self._directions
        costs[0] += self._first
        dual = Regulator(self._dual, np.concatenate([costs[::-1], 0 * costs[:1]]))
        estimates = np.tile(np.eye(measured, measured + n), (len(gains), 1, 1))
        estimates[:, :n, :n] = 0
        estimates[:, :n, self._seen] = -dual.gains[::-1][self._taken].swapaxes(1, 2)
        estimates[:, :n, measured:] = np.eye(n) - estimates[:, :n, :n]
        predicted = self._models[..., :measured] + self.effects @ gains
        outputs = np.concatenate([gains, predicted], axis=1)
        return outputs @ estimates, Estimated(dual, outputs, estimates)

    def reverse(self, found: Estimated, by_law: Floats) -> tuple[Floats, Floats]:
        """The gradients with respect to the gains and the weights, given that for the law."""
        n, m, measured = self._plant.states, self._plant.controls, self._plant.measured
        by_outputs = by_law @ found.estimates.swapaxes(1, 2)
        by_gains = by_outputs[:, :m] + self.effects.swapaxes(1, 2) @ by_outputs[:, m:]
        by_estimates = (found.outputs.swapaxes(1, 2) @ by_law)[:, :n]
        by_filter = (by_estimates[..., :n] - by_estimates[..., measured:])[..., self._seen]
        by_steps = np.zeros(found.dual.gains.shape)
        np.add.at(by_steps, self._taken, -by_filter.swapaxes(1, 2))
        by_costs = found.dual.reverse(by_steps[::-1])[:-1][::-1]
        return by_gains, (self._directions @ by_costs * self._directions).sum(axis=2)
