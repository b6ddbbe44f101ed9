"""Erosion of a value slice: what is left of it if the state may be off at every step."""

from __future__ import annotations

import math

import numpy as np

from drstl_cli.hj.grid import HIGHEST, Floats, Values
from drstl_cli.hj.tables.layout import Layout


def eroded(values: Values, layout: Layout, error: Floats) -> Values:
    """The least value within `error` cells along each axis, to first order.

    A valley is charged once more, as there the error also turns the controller from one side to
    the other.
    """
    worn, passes = values.astype(np.float32), math.ceil(4 * error.max())  # small ones are stable
    for _ in range(passes):
        loss = np.zeros_like(worn)
        for position, axis in enumerate(layout.order):
            if error[axis]:
                nodes, is_ring = np.arange(worn.shape[position]), layout.grid.axes[axis].periodic
                below, above = (
                    worn.take(nodes + side, position, mode="wrap" if is_ring else "clip") - worn
                    for side in (-1, 1)
                )
                fall = np.maximum(-np.minimum(below, above), 0) + np.maximum(below + above, 0)
                loss += np.float32(error[axis] / passes) * fall
        worn = np.maximum(worn - loss, -HIGHEST)
    return worn.astype(np.int16)
