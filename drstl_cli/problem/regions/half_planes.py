"""A simple polygon as an And/Or tree of its edges' half-planes.

The formula is that of Dobkin, Guibas, Hershberger and Snoeyink, "An efficient algorithm for
finding the CSG representation of a simple polygon". Each edge appears once. A union of convex
pieces would instead have zero margin along every cut, deep inside the region.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

from drstl_cli.expression.functions import apply, join
from drstl_cli.expression.syntax import refusal
from drstl_cli.expression.tree import Expression, Number
from drstl_cli.stl.formula import And, Atom, Formula, Or
from drstl_cli.stl.parser import connect

Vertex = tuple[float, float]
# Vertices are scaled to integers, so that every test of a turn is exact.
Point = tuple[int, int]


def polygon(vertices: Sequence[Vertex], x: Expression, y: Expression) -> Formula:
    """The condition that (x, y) lies in the polygon, whose vertices may run either way round."""
    # The shortest decimal of a float is what the user wrote: 0.1, 0.2 and 0.3 are then in line.
    exact = [(Fraction(repr(a)), Fraction(repr(b))) for a, b in vertices]
    scale = math.lcm(*(value.denominator for vertex in exact for value in vertex))
    points = [(int(a * scale), int(b * scale)) for a, b in exact]
    vertex_at = dict(zip(points, vertices, strict=True))
    ring = _counterclockwise_corners(points, vertex_at)

    def half_plane(start: Point, end: Point) -> Formula:
        # In whole numbers, the slanted edges of two polygons lie on one line exactly if they touch.
        line = (start[1] - end[1]) * scale, (end[0] - start[0]) * scale, _turn((0, 0), start, end)
        a, b, c = (number // math.gcd(*line) for number in line)
        if a and b and max(abs(a), abs(b), abs(c)) < 2**53:
            side = join("add", [apply("mul", a, x), apply("mul", b, y), Number(float(c))])
            return Atom(apply("mul", side, 1 / math.hypot(a, b)))
        (x0, y0), (x1, y1) = vertex_at[start], vertex_at[end]
        length = math.hypot(x1 - x0, y1 - y0)
        terms = [((y0 - y1) / length, x, x0), ((x1 - x0) / length, y, y0)]
        return Atom(join("add", [apply("mul", n, apply("sub", v, v0)) for n, v, v0 in terms if n]))

    def left_of(chain: list[Point]) -> Formula:
        """The side of a chain whose first and last edges go on for ever."""
        if len(chain) == 2:
            return half_plane(*chain)
        split = _hull_corner(chain)
        kind = And if _turn(*chain[split - 1 : split + 2]) > 0 else Or
        return connect(kind, [left_of(chain[: split + 1]), left_of(chain[split:])])

    far = ring.index(max(ring))
    return connect(And, [left_of(ring[: far + 1]), left_of([*ring[far:], ring[0]])])


def _counterclockwise_corners(points: list[Point], vertex_at: dict[Point, Vertex]) -> list[Point]:
    """The ring from its leftmost point, without repeated points or those inside a straight side."""
    ring = [p for i, p in enumerate(points) if p != points[i - 1]]
    triples = zip(ring[-1:] + ring[:-1], ring, ring[1:] + ring[:1], strict=True)
    ring = [b for a, b, c in triples if _turn(a, b, c) or not min(a, c) < b < max(a, c)]
    if len(ring) < 3 or not any(_turn(ring[0], ring[1], p) for p in ring):
        raise refusal("the polygon has no area; give at least 3 vertices that are not in line")
    edges = list(zip(ring, ring[1:] + ring[:1], strict=True))
    for (i, first), (j, second) in combinations(enumerate(edges), 2):
        if 1 < j - i < len(ring) - 1 and _meet(*first, *second):
            one, other = ("({:g}, {:g})".format(*vertex_at[edge[0]]) for edge in (first, second))
            raise refusal(
                f"the polygon crosses or touches itself, on the edges from {one} and {other}; "
                "list the vertices in order round the outline"
            )
    if sum(_turn((0, 0), *edge) for edge in edges) < 0:
        ring.reverse()
    start = ring.index(min(ring))
    return ring[start:] + ring[:start]


def _hull_corner(chain: list[Point]) -> int:
    """A corner on the convex hull of the chain and its two rays: the farthest from both."""
    (ax, ay), (bx, by) = _step(chain[1], chain[0]), _step(chain[-2], chain[-1])
    if opening := ax * by - ay * bx:
        sign = 1 if opening > 0 else -1
        directions = [(sign * (ay - by), sign * (bx - ax))]
    elif ax * bx + ay * by > 0:
        directions = [(-ax, -ay)]
    else:
        # The rays are opposite, so look to either side, for the corner that stands out most.
        directions = [(-ay, ax), (ay, -ax)]

    def rank(index: int, direction: Point) -> tuple[int, Point]:
        ends = (chain[1], chain[-2])
        heights = [direction[0] * px + direction[1] * py for px, py in (chain[index], *ends)]
        return heights[0] - max(heights[1:]), chain[index]

    corners = range(1, len(chain) - 1)
    return max((rank(i, direction), i) for i in corners for direction in directions)[1]


def _step(start: Point, end: Point) -> Point:
    return end[0] - start[0], end[1] - start[1]


def _turn(a: Point, b: Point, c: Point) -> int:
    """Positive if a, b, c turn left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    if max(a, b) < min(c, d) or max(c, d) < min(a, b):
        return False
    return _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0
