"""The two moves of branch and bound: bounding an expression over boxes, and halving them.

Boxes are an `Interval` of their low and high corners, each shaped (axis, box).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, UNROUNDED, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import Expression


def bounds_of(
    expression: Expression, axes: Sequence[str], rounded: bool = True
) -> Callable[[Interval], Interval]:
    """A function that encloses the expression over each box, or gives NaN where it is undefined."""
    program, arithmetic = Program([split_at_seams(expression)]), INTERVALS if rounded else UNROUNDED

    def over(boxes: Interval) -> Interval:
        variables = dict(zip(axes, map(Interval, *boxes), strict=True))
        with np.errstate(all="ignore"):
            value = as_interval(program(variables, arithmetic)[0])
        return Interval(*(np.broadcast_to(end, boxes.low.shape[1:]) for end in value))

    return over


def halved(boxes: Interval, axis: int | NDArray[np.intp]) -> Interval:
    """The lower halves of the boxes, each along its own axis, and then the upper halves."""
    lower_high, upper_low = boxes.high.copy(), boxes.low.copy()
    at = axis, np.arange(boxes.low.shape[1])
    lower_high[at] = upper_low[at] = (boxes.low[at] + boxes.high[at]) / 2
    return Interval(np.hstack([boxes.low, upper_low]), np.hstack([lower_high, boxes.high]))
