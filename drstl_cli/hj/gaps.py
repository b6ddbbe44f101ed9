"""The places where the dynamics lack data, as an obstacle with a graded margin.

A step into one is lost anyway. But as a cliff it would give a proof's tube no warning.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.occupancy import signed_distances
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.switches import switches
from drstl_cli.expression.tree import TIME, Data, Expression, Name, call, lookups, names
from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.margins import Clause
from drstl_cli.problem.model import Axis, Problem
from drstl_cli.stl.formula import horizon


def gaps_of(problem: Problem) -> tuple[Clause, ...]:
    """One clause, or none if there are no gaps. A place that ever lacks data counts as one."""
    if not problem.data:
        return ()
    inputs = [(c.name, c.low, c.high) for c in problem.controls]
    inputs += [(d.name, *d.interval(0.0)) for d in problem.disturbances]
    return _gaps(problem.dynamics, problem.axes, (*inputs, (TIME, 0.0, horizon(problem.formula))))


@lru_cache(maxsize=8)
def _gaps(
    dynamics: tuple[Expression, ...],
    axes: tuple[Axis, ...],
    others: tuple[tuple[str, float, float], ...],
) -> tuple[Clause, ...]:
    calls = [lookup for rate in dynamics for lookup in lookups(rate)]
    arguments = frozenset().union(*map(names, calls))
    read = [axis for axis in axes if axis.name in arguments]
    if not read or not arguments <= {TIME, *(axis.name for axis in read)}:
        return ()
    parts = int(np.clip((tuning.GAP_BOXES / Grid(tuple(read)).nodes) ** (1 / len(read)), 1, 4))
    cuts = [np.linspace(a.low, a.high, parts * (a.points - (not a.periodic)) + 1) for a in read]
    ranges = [*others, *((axis.name, axis.low, axis.high) for axis in axes)]
    variables = {name: Interval(np.float64(low), np.float64(high)) for name, low, high in ranges}
    sides = zip(read, np.ix_(*(c[:-1] for c in cuts)), np.ix_(*(c[1:] for c in cuts)), strict=True)
    variables |= {axis.name: Interval(low, high) for axis, low, high in sides}

    def is_undefined(expressions: list[Expression]) -> np.ndarray:
        flags = np.zeros([len(each) - 1 for each in cuts], bool)
        with np.errstate(all="ignore"):
            for value in Program(expressions)(variables, UNROUNDED):
                flags |= np.isnan(as_interval(value).low)
        return flags

    missing = is_undefined([*calls])
    if missing.any() and any(map(switches, dynamics)):  # an `if` may steer round a gap
        missing &= is_undefined([*dynamics])
    if not missing.any() or missing.all():
        return ()
    cells = signed_distances(np.pad(~missing, 1, mode="edge")) / parts
    field = Field("gaps", {"values": cells, **{f"axis{n}": each for n, each in enumerate(cuts)}})
    return (Clause(call("lookup", Data(field), *map(_within, read))),)


def _within(axis: Axis) -> Expression:
    if axis.periodic:
        return call("wrap", Name(axis.name), axis.low, axis.high)
    return call("min", call("max", Name(axis.name), axis.low), axis.high)
