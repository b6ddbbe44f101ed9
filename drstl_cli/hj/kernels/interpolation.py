"""Multilinear interpolation of a value slice in Halide, at any point."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from drstl_cli.hj.kernels.library import hl


def interpolated(
    read: Callable[[Any], Any], cells: Sequence[Any], points: Sequence[Any], rings: Sequence[bool]
) -> Any:
    """The values that `read` gives by flat index, at a point in cells from the first node.

    Each axis has so many points, and is periodic if it is a ring.
    """

    return _blended(read, 0, _sides(cells, points, rings))


def interpolated_in_a_loop(
    read: Callable[[Any], Any],
    cells: Sequence[Any],
    points: Sequence[Any],
    rings: Sequence[bool],
    over: list[Any],
) -> tuple[Any, Any]:
    """The same as a function of some variables, and its loop over the corners of a cell.

    Only two axes are written out, as the time to compile doubles with each.
    """
    sides, total = _sides(cells, points, rings), hl.Func("interpolated")
    looped, corner = sides[:-2], hl.RDom([(0, 2 ** len(sides[:-2]))]).x
    at, weight = 0, hl.f32(1)
    for axis, (lower, upper, share) in enumerate(looped):
        is_upper = (corner >> axis) % 2 == 1
        at += hl.select(is_upper, upper, lower)
        weight *= hl.select(is_upper, share, 1 - share)
    total[over] = hl.f32(0)
    total[over] += weight * _blended(read, at, sides[-2:]) + 0 * hl.f32(corner)
    return total, corner


def _sides(cells: Sequence[Any], points: Sequence[Any], rings: Sequence[bool]) -> list[Any]:
    """For each axis: what its lower and upper nodes add to a flat index, and the upper's share."""
    sides = []
    for axis, place in enumerate(cells):
        top, stride = points[axis] - int(not rings[axis]), math.prod(points[axis + 1 :])
        if rings[axis]:
            place -= hl.f32(top) * hl.floor(place / hl.f32(top))
        place = hl.clamp(place, 0, hl.f32(top))
        lower = hl.clamp(hl.i32(place), 0, top - 1)  # NaN may have got past the first clamp
        upper = hl.select(lower + 1 == top, 0, lower + 1) if rings[axis] else lower + 1
        sides.append((lower * stride, upper * stride, place - hl.f32(lower)))
    return sides


def _blended(read: Callable[[Any], Any], at: Any, sides: list[Any]) -> Any:
    if not sides:
        return hl.f32(read(at))
    (lower, upper, share), *rest = sides
    below, above = _blended(read, at + lower, rest), _blended(read, at + upper, rest)
    return below + (above - below) * share
