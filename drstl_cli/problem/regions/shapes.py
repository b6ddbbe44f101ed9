"""Boxes, balls, polygons and maps as conditions, each with the box that bounds it."""

from __future__ import annotations

from drstl_cli.problem.loading.keys import entries, match_keys
from drstl_cli.problem.loading.node import Fault, Node, located
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.regions.ball import read_ball
from drstl_cli.problem.regions.box import read_box
from drstl_cli.problem.regions.common import (
    Region,
)
from drstl_cli.problem.regions.occupancy import read_map
from drstl_cli.problem.regions.polygon import read_polygon

SHAPES = {"box": read_box, "ball": read_ball, "polygon": read_polygon, "map": read_map}


def read_region(node: Node, scope: Scope) -> Region:
    example = '{box: {x: [0, 1]}} or "x <= 1"'
    shapes, all_known = match_keys(entries(node, example), SHAPES, scope.report, "shape")
    if not all_known:
        raise Fault
    if len(shapes) != 1:
        cause = f"a predicate is one shape or a condition, not {len(shapes)} shapes"
        raise Fault(node.say(f"{cause}; write as in {example}, and join predicates with &"))
    ((shape, body),) = shapes.items()
    with located(body):
        return SHAPES[shape](body, scope)
