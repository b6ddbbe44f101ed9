"""Finds the bound past which more disturbance changes nothing, as it does in tanh(d)."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.cells.field import VectorField
from drstl_cli.expression.intervals import Interval
from drstl_cli.expression.tree import is_affine
from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.problem.model import Problem


def saturating_level(
    problem: Problem, controls: Floats, levels: list[float], end: float
) -> float | None:
    """The first of some rising levels at which f has the range that it has at the last.

    None if there is none but the last. The mission ends at `end`.
    """
    growing = frozenset(d.name for d in problem.disturbances if d.grows)
    if all(is_affine(rate, growing) for rate in problem.dynamics):
        return None
    grid = Grid(problem.axes)
    states = grid.scatter(tuning.PROBES)
    inputs = controls[np.arange(states.shape[1]) % len(controls)].T
    times = np.linspace(0, end, states.shape[1])

    def reach(level: float) -> Floats:
        """In cells, over the whole mission."""
        field = VectorField(problem, level)
        rates = field.rates(Interval(states, states), inputs, Interval(times, times))
        return np.asarray(np.array(rates) * end / grid.spacing[:, None])

    with np.errstate(all="ignore"):
        most, found = reach(levels[-1]), None
        for level in reversed(levels[:-1]):
            if not (np.abs(reach(level) - most) <= tuning.SATURATION_TOLERANCE).all():
                break
            found = level
    return found
