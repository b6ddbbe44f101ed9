"""Finds the states whose range on the grid is what holds the bound down."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.controllers import Assured
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.limits import work_of_a_pass
from drstl_cli.errors import InputError
from drstl_cli.problem.model import Axis
from drstl_cli.progress import Progress


def binding_ranges(
    method: Direct, found: Assured, claimed: float, progress: Progress
) -> list[str] | None:
    """Those that rollouts come near, if a clearly higher level is won once they are wider.

    None if that would take too long to find out.
    """
    discretisation, extent = method.game.discretisation, found.trial.extent
    assert extent is not None
    problem = discretisation.problem
    actuated = found.law.scheme.dynamics.directly_actuated
    if not any(map(_may_widen, problem.axes)):
        return []
    rows = method.stored_nodes / discretisation.grid.nodes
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
            direct = Direct(other, progress, method.period)
            return direct.least_initial_value(direct.game, level) >= 0
        except InputError:  # it would be past a limit
            return False

    if not wider or claimed >= method.levels.cap or not wins_with(wider):
        return []
    alone = [axis for axis in wider if is_cheap and len(wider) > 1 and wins_with([axis])]
    return [axis.name for axis in alone or wider]


def advice_on_ranges(names: list[str]) -> str:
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
    """By whole cells, at each end that states from `low` to `high` come near."""
    if not _may_widen(axis):
        return axis
    cells = math.ceil(tuning.WIDER_RANGE * (axis.points - 1))
    near = max(tuning.NEAR_AN_EDGE[0] * axis.spacing, tuning.NEAR_AN_EDGE[1] * axis.length)
    below, above = (cells * (np.array([low - axis.low, axis.high - high]) < near)).tolist()
    ends = axis.low - below * axis.spacing, axis.high + above * axis.spacing
    return replace(axis, low=ends[0], high=ends[1], points=axis.points + below + above)
