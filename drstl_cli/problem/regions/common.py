"""The result type and the helpers that boxes, balls and polygons share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from drstl_cli.expression.functions import apply
from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.expression.tree import Expression, Name, Number
from drstl_cli.problem.loading.extent import Extent
from drstl_cli.problem.loading.fields import (
    each,
    items,
    list_json,
    number,
    read_by,
)
from drstl_cli.problem.loading.keys import entries, match, match_keys
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope, Use
from drstl_cli.problem.model import Axis
from drstl_cli.stl.formula import Formula


@dataclass(frozen=True)
class Region:
    """A shape as a condition, with the box that bounds it."""

    condition: Formula
    # A side that moves with time is left out.
    extent: Extent


def by_state(node: Node, scope: Scope, example: str) -> dict[str, Node]:
    """A mapping from one or more states."""
    given = entries(node, example)
    if not given:
        raise Fault(node.say(f"no state is named; write as in {example}"))
    if not scope.states:
        raise Fault
    for name, child in given.items():
        if scope.kinds.get(name) == "definition":
            cause = f"{quote(name)} is a definition, and a shape takes only states"
            raise Fault(child.say(f'{cause}; write a condition, as in "0 <= {name} <= 1"'))
    return match_keys(given, scope.states, scope.report, "state")[0]


def axis_named(name: str, scope: Scope) -> Axis:
    if name not in scope.axes:
        raise Fault
    return scope.axes[name]


def moving_number(node: Node, scope: Scope) -> Expression:
    value = scope.expression(node, Use.REGION)
    return Number(number(node, scope)) if isinstance(value, Number) else value


def offset_from(axis: Axis, center: Expression) -> Expression:
    """The state less the centre, the short way round on a periodic axis."""
    offset = apply("sub", Name(axis.name), center)
    half = axis.length / 2
    return apply("wrap", offset, -half, half) if axis.periodic else offset


def _state(node: Node, scope: Scope) -> str:
    if not scope.states:
        raise Fault
    if name := match(str(node.value), scope.states):
        return name
    remedy = suggest(str(node.value), scope.states)
    raise Fault(node.say(f"{node.describe()} is not a state; {remedy}"))


def _plane(node: Node, scope: Scope) -> list[Axis]:
    first, second = each(items(node, "two states, such as [x, y]", 2), scope, _state)
    if first == second:
        raise Fault(node.say(f"{quote(first)} is given twice; name two different states"))
    return [axis_named(name, scope) for name in (first, second)]


Plane = Annotated[list[Axis], read_by(_plane, list_json({"type": "string"}, 2, 2))]
