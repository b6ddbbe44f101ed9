"""Whether each field has values wherever and whenever the problem may read it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, Call, Data, lookups, names
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Feedback, Problem
from drstl_cli.stl.formula import Atom, horizon, walk


def calls_of_data(problem: Problem) -> Iterator[tuple[Gridded, Call]]:
    """But for those that read a controller's memory, which has no range."""
    atoms = (part.margin for part in walk(problem.formula) if isinstance(part, Atom))
    own = problem.controller or Feedback(())
    readers, memory = (*problem.dynamics, *atoms, *own.commands, *own.updates), own.memory
    for call in dict.fromkeys(c for each in readers for c in lookups(each)):
        if isinstance(data := call.arguments[0], Data) and names(call).isdisjoint(memory):
            yield data.value, call


def calls_of_fields(problem: Problem) -> Iterator[tuple[Field, Call]]:
    return ((data, call) for data, call in calls_of_data(problem) if isinstance(data, Field))


def check_coverage(problem: Problem, scope: Scope) -> None:
    """Data that end before the mission does are a fault. A place without any gets a warning."""
    ranges = {
        **{axis.name: Interval(axis.low, axis.high) for axis in problem.axes},
        **{control.name: Interval(control.low, control.high) for control in problem.controls},
        **{d.name: Interval(*d.interval(0.0)) for d in problem.disturbances},
        TIME: Interval(0.0, horizon(problem.formula)),
    }
    for field, call in calls_of_fields(problem):
        name, arguments = field.key.removeprefix("fields/"), call.arguments[1:]
        node, forbidden = scope.declared["field", name], "is treated as forbidden"
        with np.errstate(all="ignore"):
            box = list(map(as_interval, Program(arguments)(ranges, UNROUNDED)))
        for n, (argument, (low, high), axis) in enumerate(
            zip(arguments, box, field.axes, strict=True)
        ):
            if not field.covers(n, low, high):
                first, last = scope.spans[name][n] if name in scope.spans else axis[[0, -1]]
                cause = (
                    f"argument {n + 1} of {quote(name)} runs from {low:g} to {high:g}, "
                    f"and the data from {first:g} to {last:g}"
                )
                remedy = "give data that cover the mission"
                if field.start_time and TIME in names(argument):
                    cause += f", in seconds from {field.start_time}"
                    remedy += ", or change `start_time`"
                if names(argument) <= {TIME} or high < first or low > last:
                    scope.report.add(node.say(f"{cause}; {remedy}"))
                scope.warnings.append(node.say(f"{cause}; what lies outside them {forbidden}"))
        within = (
            slice(max(np.searchsorted(axis, low, "right") - 1, 0), np.searchsorted(axis, high) + 1)
            for axis, (low, high) in zip(field.axes, box, strict=True)
        )
        if missing := int(np.isnan(field.values[tuple(within)]).sum()):
            cause = f"{quote(name)} lacks {missing:,} of its values on the grid"
            scope.warnings.append(node.say(f"{cause}; each cell round them {forbidden}"))
