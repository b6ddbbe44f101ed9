"""The lengths that a grid must resolve along each axis, as they show without solving."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.expression.tree import TIME, Expression, names
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.enclosure import enclose
from drstl_cli.problem.model import Axis, Problem, ranges_of
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import And, Formula, Or, margin


def region_sides(expression: Expression, axes: Sequence[Axis]) -> Floats | None:
    """The sides of the box round a region's part on the grid; None if no point of it is found."""
    ranges = ranges_of(axes)
    # A small region across a seam spans its axis, until the seam is moved half a turn.
    periodic = np.array([axis.periodic for axis in axes])
    half_turn = np.ptp(ranges, axis=0) / 2 * periodic
    boxes = [ranges, ranges + half_turn] if half_turn.any() else [ranges]
    found = [enclose(expression, [axis.name for axis in axes], box) for box in boxes]
    # The outer box is no use on a periodic axis: it always takes in the point where a margin wraps.
    widths = [np.ptp(np.where(periodic, e.inner, e.outer), axis=0) for e in found if e]
    return np.asarray(np.min(widths, axis=0)) if widths else None


def narrowest_targets(problem: Problem) -> Floats:
    """Along each axis, the least width of a set that the state must be in, or else the range.

    An obstacle does not count, as one that is thinner than a cell is still avoided.
    """
    widths = {axis.name: axis.length for axis in problem.axes}
    for target in (each for c in conditions_of(problem.formula) for each in _alternatives(c)):
        read = names(expression := margin(target))
        axes = [axis for axis in problem.axes if axis.name in read]
        if axes and TIME not in read and (sides := region_sides(expression, axes)) is not None:
            for axis, side in zip(axes, sides - 2 * problem.settings.margin, strict=True):
                if side > 1e-6 * axis.length:  # no grid resolves a set without width
                    widths[axis.name] = min(widths[axis.name], side)
    return np.array(list(widths.values()))


def motion_in_a_period(discretisation: Discretisation) -> Floats:
    """How far the state typically moves along each axis in a step, at the natural bound.

    Along an axis where it stands still, it counts as crossing the range once in the mission.
    """
    problem, step = discretisation.problem, discretisation.period
    steps = len(discretisation.times) + STEPS_FOR_EVER * problem.is_forever
    cells = discretisation.resolution.speeds(discretisation.natural_bound) * step
    least = np.array([axis.length for axis in problem.axes]) / steps
    return np.asarray(np.where(cells > 0, cells * discretisation.grid.spacing, least))


def _alternatives(condition: Formula) -> Iterator[Formula]:
    """The box round two small sets that lie far apart says nothing of either."""
    if not isinstance(condition, Or):
        yield condition
    for part in condition.parts if isinstance(condition, And | Or) else ():
        if isinstance(condition, Or) or isinstance(part, Or):
            yield from _alternatives(part)
