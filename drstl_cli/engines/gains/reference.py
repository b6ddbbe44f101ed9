"""A reference trajectory: its linearisation, and a first one that follows some waypoints."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.functions import Compiled, symbols
from drstl_cli.engines.gains.lqr import Regulator
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.timing import Timing
from drstl_cli.search.reports import Route
from drstl_cli.work import count


class Reference(NamedTuple):
    """What the controller measures and commands along the middle of the tube, one row a step."""

    states: Floats
    controls: Floats


class Linearisation:
    """The undisturbed step from one decision to the next."""

    def __init__(self, plant: Plant, timing: Timing) -> None:
        self._plant, self._times = plant, np.array(timing.times)
        sizes = plant.states, plant.measured - plant.states, plant.controls, 1, 1
        inputs, x, last, command, time, step = symbols(*sizes)
        phases, calm = [(command, step)], plant.disturbances(0.0)[0]
        if plant.problem.loop.is_delayed:
            lag = ca.fmin(float(np.mean(plant.problem.loop.delay)), step)
            phases = [(last, lag), (command, step - lag)]
        for control, length in phases:
            for _ in range(timing.substeps):
                x = plant.advance(x, control, calm, time, length / timing.substeps)
                time = time + length / timing.substeps
        end = ca.vertcat(x, command) if plant.problem.loop.is_delayed else x
        slopes = ca.jacobian(end, inputs[: plant.measured + plant.controls])
        self._step = Compiled(inputs, ca.vertcat(end, ca.vec(slopes.T)), len(self._times) - 1)

    def at(self, reference: Reference) -> tuple[Floats, Floats]:
        """Where each step ends, and its [A B]. A control without a range has no effect in B."""
        plant, times = self._plant, self._times
        found = self._step(np.column_stack([*reference, times[:-1], np.diff(times)]).squeeze())
        ends, slopes = np.split(
            np.nan_to_num(np.atleast_2d(found), posinf=0, neginf=0), [plant.measured], axis=1
        )
        slopes = slopes.reshape(len(ends), plant.measured, -1)
        slopes[:, :, plant.measured :] *= plant.is_free
        return ends, slopes

    def along(self, route: Route) -> Reference:
        """A trajectory of the whole model near a route, by damped Gauss-Newton steps."""
        plant, steps, n = self._plant, len(self._times) - 1, self._plant.measured
        start = np.array([*plant.start, *plant.problem.loop.idle][:n])
        wanted = np.tile([*start, *plant.middles[plant.states :]], (steps + 1, 1))
        weights = tuning.FITTING_WEIGHTS[1] / loop_scales(plant) ** 2
        weights[: plant.states] = plant.scales[: plant.states] ** -2.0
        for name, values in route.states.items():
            axis = plant.problem.state_names.index(name)
            wanted[:, axis] = np.interp(self._times, route.times, values)
            weights[axis] *= tuning.FITTING_WEIGHTS[0]
        path = wanted.copy()
        path[0, :n] = start
        # A constant state of 1 carries the gaps between steps, and the offsets from what is wanted.
        identity = np.broadcast_to(np.eye(len(weights)), (steps + 1, len(weights), len(weights)))
        for _ in range(tuning.FITTING_STEPS):
            count("fitted step", steps)
            ends, slopes = self.at(Reference(path[:-1, :n], path[:-1, n:]))
            dynamics = np.insert(slopes, n, ends - path[1:, :n], axis=2)
            dynamics = np.insert(dynamics, n, np.eye(dynamics.shape[2])[n], axis=1)
            offsets = np.insert(identity, n, path - wanted, axis=2)
            regulator = Regulator(dynamics, offsets.swapaxes(1, 2) * weights @ offsets)
            change, state = np.zeros(path.shape), np.eye(n + 1)[n]
            for step, gain in enumerate(regulator.gains):
                change[step, n:] = gain @ state
                state = dynamics[step] @ np.concatenate([state, change[step, n:]])
                change[step + 1, :n] = state[:n]
            largest = np.nan_to_num(abs(change) / loop_scales(plant), nan=np.inf).max()
            if not 1e-4 < largest < np.inf:
                break
            path += change * min(0.5, 0.5 / largest)
        return Reference(path[:-1, :n], path[:-1, n:])


def loop_scales(plant: Plant) -> Floats:
    """Of what the controller measures, and then of its command."""
    return np.concatenate([plant.scales[: plant.measured], plant.scales[plant.states :]])
