"""The correction for linear interpolation error, applied to a slice before the backup reads it.

At a share w of the way across a cell, interpolation errs by w (1 - w) / 2 times the second
difference. It is too high in a valley, which overclaims, and too low on a ridge, which wastes.
Valleys are charged what the average control gains, and more for a kink on an axis that the control
alone moves, where a run can stay. Ridges are refunded only what every control loses, and only where
three second differences agree, so that the maximum over controls finds little to build on.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import HIGHEST, Grid, Values
from drstl_cli.hj.kernels.backup import LANES
from drstl_cli.hj.kernels.correction import correction_kernel
from drstl_cli.hj.tables.layout import GHOSTS, Layout

Factors = NDArray[np.uint8]  # w (1 - w) / 2 in 1024ths, shaped (axis, valley or ridge, row)


def factors_of(weights: Values) -> Factors:
    """The error factors w (1 - w) / 2, from interpolation weights shaped (axis, d, u, row).

    Valleys take the mean over the controls, and ridges the least.
    """
    share = weights >> 7  # in 256ths
    by_control = (share * (256 - share)).sum(axis=1, dtype=np.float32) / (128 * weights.shape[1])
    valley, ridge = np.ceil(by_control.mean(axis=1)), by_control.min(axis=1)
    return np.stack([valley, ridge], axis=1).astype(np.uint8)


class InterpolationCorrection:
    """The correction for one step's interpolation error. It works on padded, flattened slices."""

    def __init__(self, layout: Layout, factors: Factors, directly_actuated: Sequence[bool]) -> None:
        self._layout, self._size = layout, math.prod(layout.padded_shape)
        self._tiles = -(-self._size // tuning.CORRECTION_TILE)
        self.width = -(-self._size // (self._tiles * LANES)) * LANES * self._tiles
        self._strides = np.array([layout.strides[axis] for axis in layout.order], np.int32)
        self._kinks = np.array(
            [tuning.KINK_SURCHARGE * directly_actuated[axis] for axis in layout.order], np.int16
        )
        self._factors = np.zeros((len(layout.order), 2, self.width), np.uint8)
        by_row = layout.shape[: len(layout.coupled)] + (1,) * len(layout.free)
        for position, axis in enumerate(layout.order):
            table = self._factors[position, :, : self._size].reshape(2, *layout.padded_shape)
            layout.pad(list(factors[position, :, : layout.rows].reshape(2, *by_row)), table)
            if not layout.grid.axes[axis].periodic:  # no differences across an edge
                valley, ridge = np.moveaxis(table, position + 1, 1)
                ghosts = GHOSTS * (axis in layout.free)
                near, far = ghosts + (2 if directly_actuated[axis] else 1), ghosts + 2
                valley[:near] = valley[-near:] = ridge[:far] = ridge[-far:] = 0

    def flattened(self, slices: list[Values], before: int, after: int) -> Values:
        """The corrected slices, with room at both ends for reads whose result is unused."""
        source = np.empty((len(slices), before + self.width + after), np.int16)
        source[:, :before] = source[:, before + self.width :] = 0
        self._correct(slices, source[:, before : before + self.width])
        return source

    def _correct(self, slices: list[Values], into: Values) -> None:
        reach = 2 * int(self._strides.max())
        raw = np.empty((len(slices), reach + self.width + reach), np.int16)
        raw[:, :reach] = raw[:, reach + self._size :] = 0
        inner = raw[:, reach : reach + self._size]
        self._layout.pad(slices, inner.reshape(-1, *self._layout.padded_shape))
        factors, tiled = (a.reshape(*a.shape[:-1], self._tiles, -1) for a in (self._factors, into))
        per_task = min(tuning.CORRECTION_TASK_NODES // tiled.shape[-1], self._tiles * len(slices))
        correction_kernel()(raw, factors, self._strides, self._kinks, reach // 2, per_task, tiled)


def with_valleys_deepened(values: Values, grid: Grid) -> Values:
    """A slice less the most by which interpolation overstates a valley: 1/8 of a second difference.

    The backup is charged for valleys, so a look-ahead that is not would steer a run into them.
    No node loses more than half of its value, so the winning set stays as it is.
    """
    lowered, eighths = values.copy(), values >> 3
    for index, axis in enumerate(grid.axes):
        line, into = eighths.swapaxes(0, index), lowered.swapaxes(0, index)
        if axis.periodic:
            line = np.concatenate([line[-1:], line, line[:1]])
        inner = into if axis.periodic else into[1:-1]
        inner -= np.maximum(line[2:] + line[:-2] - 2 * line[1:-1] - 1, 0)  # 1 is from rounding
        np.maximum(inner, -HIGHEST, out=inner)
    np.maximum(lowered, np.minimum(values, values >> 1), out=lowered)
    return lowered
