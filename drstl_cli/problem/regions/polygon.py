"""A simple polygon over two states."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from drstl_cli.expression.functions import apply
from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import Expression, Name
from drstl_cli.problem.loading.extent import Extent
from drstl_cli.problem.loading.fields import (
    RANGE_JSON,
    Entry,
    each,
    items,
    list_json,
    number,
    read_by,
    read_entry,
)
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.regions.common import (
    Plane,
    Region,
)
from drstl_cli.problem.regions.half_planes import Vertex, polygon

MAX_VERTICES = 200


def _vertex(node: Node, scope: Scope) -> Vertex:
    first, second = each(items(node, "a vertex [x, y]", 2), scope, number)
    return first, second


def _vertices(node: Node, scope: Scope) -> list[Vertex]:
    listed = items(node, "a list of vertices, such as [[0, 0], [1, 0], [0, 1]]")
    if len(listed) > MAX_VERTICES:
        raise Fault(node.say(f"there are over {MAX_VERTICES} vertices; simplify the outline"))
    return each(listed, scope, _vertex)


class PolygonEntry(Entry):
    """A simple polygon over two states. The other axes are free."""

    example = "{axes: [x, y], vertices: [[0, 0], [1, 0], [0, 1]]}"
    axes: Plane = Field(description="The two states that the vertices are given in.")
    vertices: Annotated[list[Vertex], read_by(_vertices, list_json(RANGE_JSON, 3))] = Field(
        description="The corners in order, either way round."
    )


def read_polygon(node: Node, scope: Scope) -> Region:
    entry = read_entry(PolygonEntry, node, scope)
    sides = {}
    coordinates: list[Expression] = []
    for axis, values in zip(entry.axes, zip(*entry.vertices, strict=True), strict=True):
        name = axis.name
        low, high = sides[name] = min(values), max(values)
        middle, half = (low + high) / 2, axis.length / 2
        if axis.periodic and high - low > 2 * half * (1 + 1e-12):
            raise Fault(node.say(f"the polygon is wider than the period of {quote(name)}; trim it"))
        wrapped = apply("wrap", Name(name), middle - half, middle + half)
        coordinates.append(wrapped if axis.periodic else Name(name))
    return Region(polygon(entry.vertices, *coordinates), Extent(sides, is_tight=True))
