"""Two kernels over many boxes, for the builder of a proof: their hulls, and the value within."""

from __future__ import annotations

from functools import cache

import numpy as np

from drstl_cli.checker.boxes import Boxes
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.grid import Floats, Grid, Integers, Values
from drstl_cli.hj.kernels.backup import FLOAT_LANES, Kernel, compile_pipeline
from drstl_cli.hj.kernels.interpolation import interpolated
from drstl_cli.hj.kernels.library import hl

_TILE = 16 * FLOAT_LANES


class Hulls:
    """`checker.cells.hulls`, to the bit, for boxes that are grouped again and again."""

    def __init__(self, boxes: Boxes) -> None:
        self._sides = np.vstack([boxes.low, -boxes.high]).T.copy()

    def __call__(self, box: Integers, group: Integers, groups: int) -> Boxes:
        least = np.empty((groups, self._sides.shape[1]))
        if groups:
            _least_kernel(least.shape[1])(self._sides, box, group, groups, least)
        low, negated = np.split(least.T, 2)
        return Interval(low, -negated)


@cache
def _least_kernel(width: int) -> Kernel:
    sides = hl.ImageParam(hl.Float(64), 2)
    box, group = (hl.ImageParam(hl.Int(64), 1) for _ in range(2))
    least, side, row = hl.Func("least"), hl.Var(), hl.Var()
    pair, groups = hl.RDom([(0, box.dim(0).extent())]).x, hl.Param(hl.Int(32))
    source = hl.unsafe_promise_clamped(hl.i32(box[pair]), 0, sides.dim(1).extent() - 1)
    target = hl.unsafe_promise_clamped(hl.i32(group[pair]), 0, groups - 1)
    least[side, row] = hl.Float(64).max()
    least[side, target] = hl.min(least[side, target], sides[side, source])
    least.bound(side, 0, width).vectorize(side)
    least.update().reorder(side, pair).vectorize(side)
    return compile_pipeline(least, [sides, box, group, groups])


def values_within(
    grid: Grid, stack: Values, place: Integers, boxes: Boxes, shares: Floats
) -> Floats:
    """V in cells, shaped (point, box), where each row of `shares` is a point of the unit box."""
    count, origin = len(place), np.array([[axis.low] for axis in grid.axes])
    cells = np.zeros((2, len(grid.axes), -(-count // _TILE) * _TILE), np.float32)
    for into, lengths in zip(cells, (boxes.low - origin, boxes.high - boxes.low), strict=True):
        into[:, :count] = (lengths / grid.spacing[:, None]).clip(-1e9, 1e9)
    bases = np.zeros(cells.shape[-1], np.int32)
    bases[:count] = place * grid.nodes
    found = np.empty((len(shares), len(bases)), np.float32)
    kernel = _values_kernel(tuple(axis.periodic for axis in grid.axes))
    kernel(
        cells, np.ascontiguousarray(shares, np.float32), bases, stack.ravel(), *grid.shape, found
    )
    return np.divide(found[:, :count], grid.units_per_cell, dtype=np.float64)


@cache
def _values_kernel(rings: tuple[bool, ...]) -> Kernel:
    cells, shares = hl.ImageParam(hl.Float(32), 3), hl.ImageParam(hl.Float(32), 2)
    bases, values = hl.ImageParam(hl.Int(32), 1), hl.ImageParam(hl.Int(16), 1)
    points, last = [hl.Param(hl.Int(32)) for _ in rings], values.dim(0).extent() - 1
    output, box, point, tile = hl.Func("values"), hl.Var(), hl.Var(), hl.Var()
    at = [cells[box, n, 0] + shares[n, point] * cells[box, n, 1] for n in range(len(rings))]
    output[box, point] = interpolated(
        lambda node: values[hl.clamp(bases[box] + node, 0, last)], at, points, rings
    )
    output.split(box, tile, box, _TILE, hl.TailStrategy.RoundUp).reorder(box, point, tile)
    output.vectorize(box, 8)
    return compile_pipeline(output, [cells, shares, bases, values, *points])
