"""The least and the greatest entry of an array over many boxes of indices, at a fixed cost."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.intervals import Interval

Indices = NDArray[np.intp]  # (axis, box)


class Extremes:
    """It keeps those of blocks of 2**level entries along each axis, as they come to be needed.

    A box is covered by up to three blocks an axis, so a wide one may take in a little more.
    """

    def __init__(self, array: NDArray[Any]) -> None:
        self._blocks = {(0,) * array.ndim: Interval(array, array)}

    def over(self, first: Indices, last: Indices) -> Interval:
        """From `first` to `last`, both included. NaN if an entry there is."""
        levels = np.frexp(np.maximum(last - first - 1, 0) // 2)[1]
        low, high = np.full((2, first.shape[1]), [[np.inf], [-np.inf]])
        codes = 64 ** np.arange(len(levels)) @ levels
        for code in np.unique(codes) if codes.any() else codes[:1]:
            (boxes,) = (codes == code).nonzero()
            level = levels[:, boxes[0]]
            blocks = self._of(tuple(level.tolist()))
            start, stop = (end[:, boxes] >> level[:, None] for end in (first, last))
            strides = np.array(blocks.low.strides) // blocks.low.itemsize
            sides = [
                [np.minimum(a + n, b) * stride for n in range((b - a).max() + 1)]
                for a, b, stride in zip(start, stop, strides, strict=True)
            ]
            places = np.array([sum(corner) for corner in product(*sides)])
            low[boxes] = blocks.low.take(places).min(axis=0)
            high[boxes] = blocks.high.take(places).max(axis=0)
        return Interval(low, high)

    def _of(self, level: tuple[int, ...]) -> Interval:
        if level not in self._blocks:
            axis = int(np.argmax(level))
            low, high = self._of(tuple(n - (at == axis) for at, n in enumerate(level)))
            pairs = np.arange(0, low.shape[axis], 2)
            halved = np.minimum.reduceat(low, pairs, axis), np.maximum.reduceat(high, pairs, axis)
            self._blocks[level] = Interval(*map(np.ascontiguousarray, halved))
        return self._blocks[level]
