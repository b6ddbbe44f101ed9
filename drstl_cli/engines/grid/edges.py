"""Finds the states whose range on the grid is what holds the bound down."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.limits import work_of_a_pass
from drstl_cli.errors import InputError
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Axis, Problem


def binding_ranges(
    discretisation: Discretisation,
    rows: float,
    extent: Floats,
    claimed: float,
    wins: Callable[[Problem, float], bool],
) -> list[str] | None:
    """The names of the states whose ranges limit the bound, or None if that takes too long to find.

    A range does if rollouts come near its end, and a clearly higher level is won once it is wider.

    Args:
        rows: the number of value functions in a pass, over all instants.
        extent: the least and the greatest state of the rollouts, shaped (2, axis, instant).
        claimed: the level that is claimed with the present ranges.
        wins: whether a problem is won at a level.
    """
    problem = discretisation.problem
    actuated = Dynamics(problem).directly_actuated
    if not any(map(_may_widen, problem.axes)):
        return []
    if (work := work_of_a_pass(discretisation, rows)) > tuning.WORK_OF_A_DIAGNOSIS:
        return None
    is_cheap = work <= tuning.CHEAP_PASS_WORK
    lows, highs = extent[0].min(axis=1), extent[1].max(axis=1)
    wider = [
        axis
        for own, low, high, is_meant in zip(problem.axes, lows, highs, actuated, strict=True)
        if (axis := _widened(own, low, high)) != own and (is_cheap or not is_meant)
    ]
    level = discretisation.levels.after(claimed) * (1 + tuning.GAIN_FROM_A_RANGE)

    def wins_with(axes: list[Axis]) -> bool:
        changed = {axis.name: axis for axis in axes}
        other = replace(problem, axes=tuple(changed.get(a.name, a) for a in problem.axes))
        try:
            return wins(other, level)
        except InputError:  # it would be past a limit
            return False

    if not wider or claimed >= discretisation.levels.cap or not wins_with(wider):
        return []
    alone = [axis for axis in wider if is_cheap and len(wider) > 1 and wins_with([axis])]
    return [axis.name for axis in alone or wider]


def advice_on_ranges(names: list[str]) -> str:
    """The warning that the ranges of the named states limit the bound."""
    ranges, marks = (
        " or ".join(f"grid.{name}.{key}" for name in names) for key in ("range", "limit")
    )
    return (
        f"the edge of the grid limits the bound, as leaving it fails the mission; "
        f"widen {ranges}, or if that is a real limit, set {marks} to true"
    )


def _may_widen(axis: Axis) -> bool:
    return not (axis.periodic or axis.saturates or axis.is_limit)


def _widened(axis: Axis, low: float, high: float) -> Axis:
    """The axis, widened by whole cells at each end that states from `low` to `high` come near."""
    if not _may_widen(axis):
        return axis
    cells = math.ceil(tuning.WIDER_RANGE * (axis.points - 1))
    near = max(tuning.NEAR_AN_EDGE[0] * axis.spacing, tuning.NEAR_AN_EDGE[1] * axis.length)
    below, above = (cells * (np.array([low - axis.low, axis.high - high]) < near)).tolist()
    ends = axis.low - below * axis.spacing, axis.high + above * axis.spacing
    return replace(axis, low=ends[0], high=ends[1], points=axis.points + below + above)
