"""The guide's value over boxes, estimated from their corners and centres."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats, Integers
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.kernels.boxes import values_within
from drstl_cli.hj.value_function import ValueFunction


class BoxValues(NamedTuple):
    """The least value over each box, and how much the value varies along each of its axes."""

    least: Floats  # one a box
    variation: Floats  # (axis, box)


def values_over(values: ValueFunction, instant: int, boxes: Boxes, modes: Integers) -> BoxValues:
    grid, (stack, place) = values.grid, values.stacked(instant, modes)
    boxes = Interval(*(corner[: len(grid.axes)] for corner in boxes))  # V has no last command
    widths = (boxes.high - boxes.low) / grid.spacing[:, None]
    is_wide = (widths > 1e-4).any(axis=1).tolist()
    shares = [*product(*((0.0, 1.0)[: 1 + wide] for wide in is_wide)), (0.5,) * len(widths)]
    found = values_within(grid, stack, place, boxes, np.array(shares))
    corners, centre = found[:-1], found[-1]
    variation = widths * np.abs(corners.mean(axis=0) - centre) / (widths.sum(axis=0) + 1e-9)
    for position, axis in enumerate(np.flatnonzero(is_wide)):
        low, high = corners.reshape(2**position, 2, -1, len(centre)).swapaxes(0, 1)
        variation[axis] += np.abs(high - low).max(axis=(0, 1))
    return BoxValues(found.min(axis=0), variation)
