"""The initial set: a range for every state, or a predicate and the box round it."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.enclosure import enclose
from drstl_cli.problem.loading.extent import FREE, Extent, extent_of
from drstl_cli.problem.loading.fields import interval, number
from drstl_cli.problem.loading.keys import entries, match_keys, missing_keys
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Axis, Ends, InitialSet
from drstl_cli.stl.formula import Formula, margin

_FAR = 1e5  # widths of the grid: how far off it a stray part of the set is looked for


def read_initial(node: Node, scope: Scope, regions: Mapping[int, Extent]) -> InitialSet:
    if not scope.states:
        raise Fault
    predicate = condition = None
    if isinstance(node.value, str):
        predicate = scope.formula(node, temporal=False)
        sides, condition = _from_predicate(predicate, node, scope, regions)
    else:
        sides = _from_ranges(node, scope)
    if len(sides) < len(scope.states):
        raise Fault
    low, high = zip(*(sides[name] for name in scope.states), strict=True)
    return InitialSet(low, high, condition, predicate)


def survey_initial(node: Node, scope: Scope) -> Formula | None:
    """Reads it without looking for the set, and gives its predicate if it has one."""
    if isinstance(node.value, str):
        return scope.formula(node, temporal=False)
    _from_ranges(node, scope)
    return None


def _from_ranges(node: Node, scope: Scope) -> dict[str, Ends]:
    given = entries(node, "{x: 0, y: [-1, 1]}, or name a predicate")
    for name in missing_keys(given, scope.states, scope.states):
        scope.report.add(node.say(f"the state {quote(name)} is missing; give a number or a range"))
    sides = {}
    for name, child in match_keys(given, scope.states, scope.report, "state")[0].items():
        with scope.report.collect():
            if isinstance(child.value, list):
                low, high = interval(child, scope)
            else:
                low = high = number(child, scope)
            if name in scope.axes:
                sides[name] = _on_grid(scope.axes[name], low, high, child)
    return sides


def _from_predicate(
    condition: Formula, node: Node, scope: Scope, regions: Mapping[int, Extent]
) -> tuple[dict[str, Ends], Formula | None]:
    if len(scope.axes) < len(scope.states):
        raise Fault
    read = names(margin(condition))
    if TIME in read:
        raise Fault(node.say(f"{node.describe()} depends on the time `t`; use a set that does not"))
    extent = extent_of(condition, regions, scope.axes)
    if extent.is_empty:
        raise Fault(node.say(f"no state meets {node.describe()}; loosen it"))
    sides = {name: extent.sides.get(name, FREE) for name in scope.states}
    unbounded = [
        name
        for name, side in sides.items()
        if not all(map(math.isfinite, side)) and (extent.is_tight or name not in read)
    ]
    if unbounded:
        cause = f"{node.describe()} does not bound {', '.join(map(quote, unbounded))}"
        raise Fault(node.say(f"{cause}; give every state a low and a high limit in it"))
    if not extent.is_tight:
        sides = _search(condition, sides, node, scope)
    placed = {}
    for name, side in sides.items():
        with scope.report.collect():
            placed[name] = _on_grid(scope.axes[name], *side, node)
    return placed, None if extent.is_box else condition


def _search(
    condition: Formula, sides: dict[str, Ends], node: Node, scope: Scope
) -> dict[str, Ends]:
    axes = [scope.axes[name] for name in sides]
    box = np.array([_search_range(axis, sides[axis.name]) for axis in axes]).T
    found = enclose(margin(condition), list(sides), box) if (box[0] <= box[1]).all() else None
    if found is None:
        cause = f"no state on the grid was found that meets {node.describe()}"
        raise Fault(node.say(f"{cause}; loosen it, or join it by & to a small box round it"))
    for index, axis in enumerate(axes):  # no part may lie farther off the grid either
        far = _FAR * axis.length
        for side in (
            []
            if axis.periodic
            else [(box[0, index] - far, box[0, index]), (box[1, index], box[1, index] + far)]
        ):
            beyond = box.copy()
            beyond[:, index] = side
            if stray := enclose(margin(condition), list(sides), beyond):
                _on_grid(axis, stray.inner[0, index], stray.inner[1, index], node)
    tight = {}
    for axis, inner, outer in zip(axes, found.inner.T, found.outer.T, strict=True):
        # The outer box is a little too large, so only a point of the set shows it off the grid.
        if not axis.periodic:
            _on_grid(axis, inner[0], inner[1], node)
        low, high = outer if axis.periodic else outer.clip(axis.low, axis.high)
        tight[axis.name] = float(low), float(high)
    return tight


def _search_range(axis: Axis, side: Ends) -> Ends:
    """Where to look: past the grid's ends too, in order to notice a set that runs off it."""
    if axis.periodic:
        low, high = side if math.isfinite(side[1] - side[0]) else (axis.low, axis.high)
        # The upper end wraps to the lower, so a cell that touched it would span the whole axis.
        return low, max(low, high - 1e-13 * axis.length) if high == axis.high else high
    reach = axis.length / 2
    return max(side[0], axis.low - reach), min(side[1], axis.high + reach)


def _on_grid(axis: Axis, low: float, high: float, node: Node) -> Ends:
    width = axis.length
    if axis.periodic:
        if high - low >= width:
            return axis.low, axis.high
        if high < axis.low or low > axis.high:
            shift = width * math.floor((low - axis.low) / width)
            return low - shift, high - shift
        return low, high
    slack = 1e-12 * width
    if low < axis.low - slack or high > axis.high + slack:
        start = f"= {low:g}" if low == high else f"in [{low:g}, {high:g}]"
        cause = f"{axis.name} {start} is off the grid, which spans [{axis.low:g}, {axis.high:g}]"
        raise Fault(node.say(f"{cause}; move the initial set, or widen grid.{axis.name}.range"))
    return min(max(low, axis.low), axis.high), max(min(high, axis.high), axis.low)
