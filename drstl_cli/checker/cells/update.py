"""Encloses one step in discrete time, x+ = f(x, u, d, t), under any disturbance.

Interval arithmetic alone would widen a box even under x - x/2. So its result is cut down by the
mean value form f(c) + J(X) (X - c), about the centre c of the box X, wherever J is finite.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats
from drstl_cli.checker.cells.field import VectorField
from drstl_cli.expression.intervals import INTERVALS, Interval

add, sub, mul = (INTERVALS[name] for name in ["add", "sub", "mul"])


def update(field: VectorField, boxes: Boxes, controls: Floats, time: Interval) -> Boxes:
    """NaN where f may be undefined."""
    plain, centres = field.rates(boxes, controls, time), (boxes.low + boxes.high) / 2
    offsets = map(Interval, *sub(boxes, centres))
    terms = map(mul, field.jacobian(boxes, controls, time), offsets)
    low, high = reduce(add, terms, field.rates(Interval(centres, centres), controls, time))
    usable = np.isfinite(low) & np.isfinite(high)
    return field.stopped(
        Interval(
            np.where(usable, np.maximum(plain.low, low), plain.low),
            np.where(usable, np.minimum(plain.high, high), plain.high),
        )
    )
