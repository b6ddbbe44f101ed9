"""Sets of boxes as arrays, and what is done with them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.intervals import INTERVALS, Interval

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
Boxes = Interval  # the low and the high corners, each shaped (axis, box)


def hulls(boxes: Boxes, box: Integers, group: Integers, groups: int) -> Boxes:
    """The box round each group, where `box[i]` belongs to `group[i]`."""
    low, high = np.full((2, len(boxes.low), groups), np.inf)
    np.negative(high, out=high)
    for axis in range(len(low)):
        np.minimum.at(low[axis], group, boxes.low[axis].take(box))
        np.maximum.at(high[axis], group, boxes.high[axis].take(box))
    return Interval(low, high)


def clipped(boxes: Boxes, limits: Boxes) -> Boxes:
    return Interval(np.maximum(boxes.low, limits.low), np.minimum(boxes.high, limits.high))


def pick(boxes: Boxes, which: Integers | Flags | slice) -> Boxes:
    if isinstance(which, slice):
        return Interval(boxes.low[:, which], boxes.high[:, which])
    indices = which.nonzero()[0] if which.dtype == bool else which
    return Interval(boxes.low.take(indices, axis=1), boxes.high.take(indices, axis=1))


def either(flags: Flags, these: Boxes, others: Boxes) -> Boxes:
    return Interval(*(np.where(flags, *pair) for pair in zip(these, others, strict=True)))


def joined(*groups: Boxes) -> Boxes:
    return Interval(*(np.concatenate(corners, axis=1) for corners in zip(*groups, strict=True)))


def moved(boxes: Boxes, shift: Boxes) -> Boxes:
    """A sum, except that rounding moves no face against its shift, as off a boundary."""
    low, high = INTERVALS["add"](boxes, shift)
    return Interval(
        np.where(shift.low >= 0, np.maximum(low, boxes.low), low),
        np.where(shift.high <= 0, np.minimum(high, boxes.high), high),
    )
