"""A trajectory of the whole model near a route, by damped Gauss-Newton steps."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.lqr import Regulator
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.reference import Linearisation, Reference
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.search.reports import Route
from drstl_cli.work import count


def fitted(
    plant: Plant,
    motion: Linearisation,
    times: Floats,
    route: Route,
    before: Reference | None = None,
) -> Reference:
    """Fits a reference to a route.

    Args:
        motion: the linearisation of each stretch.
        times: the ends of the stretches.
        before: the start of a reference. It is kept up to its last state, where the fit begins.
    """
    steps, n, scales = len(times) - 1, plant.measured, plant.loop_scales
    start = np.array([*plant.start, *plant.problem.loop.idle][:n])
    wanted = np.tile([*start, *plant.middles[plant.states :]], (steps + 1, 1))
    weights = tuning.FITTING_WEIGHTS[1] / scales**2
    weights[: plant.states] = scales[: plant.states] ** -2.0
    for name, values in route.states.items():
        number = plant.problem.state_names.index(name)
        wanted[:, number] = np.interp(times, route.times, values)
        weights[number] *= tuning.FITTING_WEIGHTS[0]
    for number, axis in enumerate(plant.problem.axes):
        if axis.periodic and axis.name not in route.states and not before:
            wanted[:, number] = _headings(plant, wanted, times, number, list(route.states))
    path, first = wanted.copy(), len(before.states) - 1 if before else 0
    path[0, :n] = start
    if before:
        path[: first + 1] = np.hstack(before)
        for number, axis in enumerate(plant.problem.axes):
            if axis.periodic:  # keep the present heading
                wanted[first:, number] = path[first:, number] = path[first, number]
    # A constant state of 1 carries the defects between steps, and the offsets from `wanted`.
    identity = np.broadcast_to(np.eye(len(weights)), (steps + 1, len(weights), len(weights)))
    for _ in range(tuning.FITTING_STEPS):
        count("fitted step", steps)
        ends, slopes = motion.at(Reference(path[:-1, :n], path[:-1, n:]))
        dynamics = np.insert(slopes, n, ends - path[1:, :n], axis=2)
        dynamics = np.insert(dynamics, n, np.eye(dynamics.shape[2])[n], axis=1)
        offsets = np.insert(identity, n, path - wanted, axis=2)
        regulator = Regulator(dynamics, offsets.swapaxes(1, 2) * weights @ offsets)
        change, state = np.zeros(path.shape), np.eye(n + 1)[n]
        for step, gain in enumerate(regulator.gains[first:], start=first):
            change[step, n:] = gain @ state
            state = dynamics[step] @ np.concatenate([state, change[step, n:]])
            change[step + 1, :n] = state[:n]
        largest = np.nan_to_num(abs(change) / scales, nan=np.inf).max()
        if not 1e-4 < largest < np.inf:
            break
        path += change * min(0.5, 0.5 / largest)
    return Reference(path[:-1, :n], path[:-1, n:])


def _headings(plant: Plant, path: Floats, times: Floats, angle: int, routed: list[str]) -> Floats:
    """The values of a periodic state that best align the motion with a path, at mid-range controls.

    Gauss-Newton steps would not turn a vehicle round. They would drive it backward.
    """
    problem, turn = plant.problem, plant.problem.axes[angle].length
    rows = [problem.state_names.index(name) for name in routed]
    if problem.is_discrete or not rows:
        return path[:, angle]
    states: list[Any] = [*path[:, : plant.states].T]
    states[angle] = angles = (
        path[0, angle] + turn * np.linspace(-0.5, 0.5, 48, endpoint=False)[:, None]
    )
    with np.errstate(all="ignore"):
        rates = Dynamics(problem).rates(
            states, plant.middles[plant.states :], plant.disturbances(0.0)[0], times
        )
    # Smooth the velocity over a few stretches, as a route on a lattice is ragged.
    along = gaussian_filter1d(np.gradient(path[:, rows], times, axis=0), 1.0, axis=0)
    progress = np.nan_to_num(
        sum(rates[row] * speeds for row, speeds in zip(rows, along.T, strict=True)) + 0 * angles
    )
    has_say = np.ptp(progress, axis=0) > 1e-3 * np.ptp(progress, axis=0).max()
    best = np.unwrap([path[0, angle], *angles[progress.argmax(axis=0), 0][has_say]], period=turn)
    return np.interp(times, times[has_say], best[1:]) if has_say.any() else path[:, angle]
