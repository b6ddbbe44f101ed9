"""How far each argument of each field can range, so that no more of its file is read.

Too short a reach could lower a bound and never raise it, as all beyond the data is forbidden.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, Interval, as_interval
from drstl_cli.expression.tree import TIME, Data, Expression, names, parts
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Control, Ends
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import Formula, horizon, margin

# Of a range, at each end: `explain` and the check of the grid's edges solve with ranges so much
# wider, rounded up to a whole cell, on the same data. An open axis has its widest cells as yet.
ROOM = 0.25
_ANYWHERE = (-math.inf, math.inf)


def reach_of(
    scope: Scope, controls: Iterable[Control], formula: Formula | None, start: Formula | None
) -> dict[str, list[Ends]]:
    """For each field that a survey saw called. `start` is the initial set's predicate, if any."""
    ranges = {c.name: _widened(c.low, c.high, 0.0) for c in controls}
    for axis in scope.axes.values():
        wider = _widened(axis.low, axis.high, axis.spacing)
        ranges[axis.name] = (axis.low, axis.high) if axis.periodic else wider
    ranges[TIME] = 0.0, (math.inf if endless(formula) else horizon(formula)) if formula else 0.0
    # The initial set is looked for off the grid too.
    unbounded = {p.value.key for p in parts(margin(start)) if isinstance(p, Data)} if start else ()
    reach: dict[str, list[Ends]] = {}
    for name, point in scope.calls:
        sides = [_ANYWHERE if f"fields/{name}" in unbounded else _range(x, ranges) for x in point]
        pairs = zip(sides, reach.get(name, sides), strict=True)
        reach[name] = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in pairs]
    return reach


def _widened(low: float, high: float, cell: float) -> Ends:
    room = ROOM * (high - low) + cell
    return low - room, high + room


def _range(argument: Expression, ranges: dict[str, Ends]) -> Ends:
    """A disturbance has no range, as its bound is still to be found."""
    variables = {n: Interval(*np.array(ranges.get(n, _ANYWHERE))) for n in names(argument)}
    with np.errstate(all="ignore"):
        low, high = map(float, as_interval(Program([argument])(variables, INTERVALS)[0]))
    return (low, high) if low <= high else _ANYWHERE
