"""A ball, whose margin is the distance to its surface."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from drstl_cli.expression.functions import apply, hypot
from drstl_cli.expression.tree import Expression, Number
from drstl_cli.problem.loading.extent import Extent
from drstl_cli.problem.loading.fields import (
    NUMBER_JSON,
    Entry,
    each,
    read_by,
    read_entry,
)
from drstl_cli.problem.loading.keys import entries
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.regions.common import (
    Region,
    axis_named,
    by_state,
    moving_number,
    offset_from,
)
from drstl_cli.stl.formula import Atom


def _center(node: Node, scope: Scope) -> dict[str, Expression]:
    given = by_state(node, scope, "{x: 0, y: 0}")
    center = dict(zip(given, each(list(given.values()), scope, moving_number), strict=True))
    if len(center) < len(entries(node, "")):
        raise Fault
    return center


def _radius(node: Node, scope: Scope) -> Expression:
    radius = moving_number(node, scope)
    if isinstance(radius, Number) and radius.value < 0:
        raise Fault(node.say(f"{radius.value:g} is negative; give 0 or more"))
    return radius


class BallEntry(Entry):
    """The states within a distance of a centre. Axes left out are free."""

    example = "{center: {x: 0, y: 0}, radius: 1}"
    center: Annotated[
        dict[str, Expression],
        read_by(_center, {"type": "object", "additionalProperties": NUMBER_JSON}),
    ] = Field(description="A coordinate for each axis. It may move with the time t.")
    radius: Annotated[Expression, read_by(_radius, NUMBER_JSON)] = Field(
        description="The radius. It may change with the time t."
    )


def read_ball(node: Node, scope: Scope) -> Region:
    ball = read_entry(BallEntry, node, scope)
    distance = hypot(
        *(offset_from(axis_named(name, scope), at) for name, at in ball.center.items())
    )
    sides = {
        name: (at.value - ball.radius.value, at.value + ball.radius.value)
        for name, at in ball.center.items()
        if isinstance(at, Number) and isinstance(ball.radius, Number)
    }
    is_box = len(ball.center) == 1 or ball.radius == Number(0.0)
    return Region(Atom(apply("sub", ball.radius, distance)), Extent(sides, is_box, is_tight=True))
