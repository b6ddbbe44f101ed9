"""What a real loop does to the controller's knowledge of the state, in cells of the grid."""

from __future__ import annotations

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.scheme import Scheme


def uncertainty(scheme: Scheme) -> Floats:
    """How far off, along each axis, the state may be predicted for the time that a command acts.

    It is the sensor error, the drift during the delay, and what jitter makes of a new command.
    """
    loop = scheme.problem.loop
    error = np.array(loop.sensor_error) / scheme.grid.spacing + jitter(scheme)
    if loop.is_delayed:
        error += loop.delay[1] * _typical(np.ptp(_rates(scheme, scheme.controls), axis=1) / 2)
    return np.asarray(error)


def jitter(scheme: Scheme) -> Floats:
    """How far an early or late command moves the state, if it changes by half of its range."""
    if not (spread := np.ptp(scheme.problem.loop.delay)):
        return np.zeros(len(scheme.grid.axes))
    return np.asarray(spread / 2 * _typical(np.ptp(_rates(scheme, scheme.controls), axis=2) / 2))


def allowance_of(scheme: Scheme) -> float:
    """How far below zero the value of a measured state may be while the true state wins."""
    return 2 * float(uncertainty(scheme).sum())


def loop_spacing(scheme: Scheme) -> Floats:
    """A cell of each of the `loop_axes`. One cell of a command moves a state by one of its own."""
    problem, cells = scheme.problem, list(scheme.grid.spacing)
    for index, axis in enumerate(problem.loop_axes[len(cells) :]):
        control, ends = problem.controls[index], np.array([scheme.controls] * 2)
        ends[:, :, index] = [[control.low], [control.high]]
        moved = problem.loop.delay[1] * _typical(
            np.abs(_rates(scheme, ends[1]) - _rates(scheme, ends[0])).max(axis=1)
        )
        cells.append(axis.spacing / max(moved.max(), 1e-9))
    return np.array(cells)


def _rates(scheme: Scheme, controls: Floats) -> Floats:
    """In cells a unit of time, at states all over the grid; shaped (axis, d, u, state)."""
    states = scheme.grid.scatter(tuning.UNCERTAINTY_PROBES)
    inputs = controls.T[:, None, :, None], scheme.disturbances.T[:, :, None, None]
    with np.errstate(all="ignore"):
        rates = scheme.dynamics.rates(states, *inputs, np.float64(0))
    shape = len(scheme.disturbances), len(controls), states.shape[1]
    whole = np.nan_to_num([np.broadcast_to(rate, shape) for rate in rates], posinf=0, neginf=0)
    return np.asarray(whole / scheme.grid.spacing[:, None, None, None])


def _typical(sizes: Floats) -> Floats:
    """For each axis, the median over states of the largest over inputs."""
    return np.asarray(np.median(sizes.max(axis=1), axis=1))
