"""The speed of a plant's modes, which sets the step size of its funnel and its rollouts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.control import tuning
from drstl_cli.expression.derivative import derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.tree import TIME, Number
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.problem.model import Problem, ranges_of

_POINTS = 64


def calm_of(problem: Problem) -> Floats:
    """The disturbances in the middle of their ranges."""
    return np.array([d.calm for d in problem.disturbances])


def modes_along(problem: Problem, funnel: Funnel) -> NDArray[Any]:
    """The eigenvalues of ∂f/∂x at some points of the reference, shaped (point, state)."""
    rows = np.linspace(0, len(funnel.gains) - 1, _POINTS).astype(int)
    states = funnel.states[rows, : len(problem.axes)]
    return _modes(problem, states, funnel.controls[rows], np.array(funnel.times)[rows])


def modes_within(problem: Problem, end: float) -> NDArray[Any]:
    """The eigenvalues of ∂f/∂x at random points of the ranges, at times from 0 to `end`."""
    return _modes(problem, *probes(problem, _POINTS), np.linspace(0, end, _POINTS))


def probes(problem: Problem, count: int) -> tuple[Floats, Floats]:
    """Seeded random states and controls, shaped (count, state) and (count, control)."""
    lots, limits = np.random.default_rng(0), [(c.low, c.high) for c in problem.controls]
    states, controls = (
        lots.uniform(low, high, (count, len(low)))
        for low, high in (ranges_of(problem.axes), np.reshape(limits, (-1, 2)).T)
    )
    return states, controls


def _modes(problem: Problem, states: Floats, controls: Floats, times: Any) -> NDArray[Any]:
    """The eigenvalues of ∂f/∂x at some points, or zeros in discrete time."""
    if problem.is_discrete:
        return np.zeros(states.shape)
    return np.linalg.eigvals(slopes_at(problem, states, controls, times))


def slopes_at(problem: Problem, states: Floats, controls: Floats, times: Any) -> Floats:
    """The Jacobian ∂f/∂x with no disturbance, by differences; shaped (point, rate, state).

    Args:
        states, controls, times: shaped (point, state), (point, control) and (point,).
    """
    n, nudges = len(problem.axes), 1e-6 * np.array([axis.length for axis in problem.axes])
    points = states.T[:, None] + np.eye(n, n + 1)[..., None] * nudges[:, None, None]
    with np.errstate(all="ignore"):
        found = Dynamics(problem).rates(points, controls.T, calm_of(problem), times)
        rates = np.array(np.broadcast_arrays(*found, points[0])[:n])
        slopes = np.nan_to_num((rates[:, :n] - rates[:, n:]) / nudges[:, None], posinf=0, neginf=0)
    return np.asarray(slopes.transpose(2, 0, 1))


def is_smooth(problem: Problem, times: Sequence[float], level: float) -> bool:
    """Whether interval arithmetic shows that f changes little within a step, all over the ranges.

    Args:
        times: the sample instants, from 0. The first step sets the time scale.
        level: the bound on the disturbances.
    """
    ranges = {axis.name: (axis.low, axis.high) for axis in problem.axes}
    ranges |= {control.name: (control.low, control.high) for control in problem.controls}
    ranges |= {d.name: d.interval(level) for d in problem.disturbances} | {TIME: (0, times[-1])}
    box = {name: Interval(*map(np.float64, ends)) for name, ends in ranges.items()}
    lengths = {axis.name: axis.length for axis in problem.axes} | {TIME: times[1]}
    slopes = [
        derivative(f, {x: Number(size)}) for f in problem.dynamics for x, size in lengths.items()
    ]
    with np.errstate(all="ignore"):
        sizes = np.abs(list(map(as_interval, Program(slopes)(box, UNROUNDED)))).max(axis=1)
    changes = sizes.reshape(len(problem.axes), -1).T / [axis.length for axis in problem.axes]
    return problem.is_discrete or bool((changes * times[1] <= tuning.MOST_STEEPNESS).all())
