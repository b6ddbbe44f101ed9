"""The guide's value over boxes, estimated from their corners and centres."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.cells import Boxes, Floats, Integers, pick
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.grid import Grid, Values
from drstl_cli.hj.value_function import ValueFunction

_CORNERS_AT_ONCE = 1 << 17  # of grid cells; keeps temporary arrays in the cache


class Terrain(NamedTuple):
    """The least value over each box, and how much the value varies along each of its axes."""

    least: Floats  # one a box
    variation: Floats  # (axis, box)


def terrain(values: ValueFunction, instant: int, boxes: Boxes, modes: Integers) -> Terrain:
    grid, (stack, place) = values.grid, values.stacked(instant, modes)
    boxes = Interval(*(corner[: len(grid.axes)] for corner in boxes))  # V has no last command
    widths = (boxes.high - boxes.low) / grid.spacing[:, None]
    wide = (widths > 1e-4).any(axis=1).nonzero()[0].tolist()
    found = Terrain(np.empty(len(modes)), np.zeros(widths.shape))
    size = max(_CORNERS_AT_ONCE >> (len(wide) + len(widths)), 64)
    for part in (slice(first, first + size) for first in range(0, len(modes), size)):
        some = pick(boxes, part)
        corners = _at_corners(grid, stack, place[part], some, wide)
        centre = grid.interpolate(stack, list((some.low + some.high) / 2), place[part])
        each = corners.reshape(-1, len(centre))
        found.least[part] = np.minimum(each.min(axis=0), centre)
        for position, axis in enumerate(wide):
            steps = np.abs(np.diff(corners, axis=position)).reshape(-1, len(centre))
            found.variation[axis, part] = steps.max(axis=0)
        bulge = np.abs(each.mean(axis=0) - centre) / (widths[:, part].sum(axis=0) + 1e-9)
        found.variation[:, part] += bulge * widths[:, part]
    return found


def _at_corners(
    grid: Grid, stack: Values, place: Integers, boxes: Boxes, wide: list[int]
) -> Floats:
    """With a dimension of two for each wide axis, and then one for the boxes."""
    points = [side.reshape((1,) * len(wide) + (-1,)) for side in boxes.low]
    for position, axis in enumerate(wide):
        shape = [2 if n == position else 1 for n in range(len(wide))]
        points[axis] = np.array([boxes.low[axis], boxes.high[axis]]).reshape(*shape, -1)
    return grid.interpolate(stack, points, place)
