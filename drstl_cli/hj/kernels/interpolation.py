"""Multilinear interpolation of a value slice in Halide, at any point."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import halide as hl


def interpolated(
    read: Callable[[Any], Any], cells: Sequence[Any], points: Sequence[Any], rings: Sequence[bool]
) -> Any:
    """The values that `read` gives by flat index, at a point in cells from the first node.

    Each axis has so many points, and is periodic if it is a ring.
    """

    def along(axis: int, at: Any) -> Any:
        if axis == len(cells):
            return hl.f32(read(at))
        top, place = points[axis] - int(not rings[axis]), cells[axis]
        if rings[axis]:
            place -= hl.f32(top) * hl.floor(place / hl.f32(top))
        place = hl.clamp(place, 0, hl.f32(top))
        lower = hl.clamp(hl.i32(place), 0, top - 1)  # NaN may have got past the clamp
        upper = hl.select(lower + 1 == top, 0, lower + 1) if rings[axis] else lower + 1
        stride = math.prod(points[axis + 1 :])
        below, above = (along(axis + 1, at + node * stride) for node in (lower, upper))
        return below + (above - below) * (place - hl.f32(lower))

    return along(0, 0)
