"""The least entries of an array over many boxes of indices, each at a fixed cost."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_BLOCKS = 4_000_000  # in a larger array even the smallest blocks have several entries
_MOST_DOUBLES = 100_000  # the minima of a larger one are rounded down to single precision

Indices = NDArray[np.intp]  # (axis, box)


class Minima:
    """The minima of several arrays of one shape, over blocks of 2**level entries along each axis.

    A box is covered by up to three blocks an axis, so a wide one may take in a little more.
    """

    def __init__(self, shape: tuple[int, ...], count: int, arrays: Iterable[NDArray[Any]]) -> None:
        finest = np.zeros(len(shape), np.intp)
        while math.prod((shape >> finest).tolist()) > _MOST_BLOCKS:
            finest[(shape >> finest).argmax()] += 1
        self._finest = finest[:, None]
        blocks = np.empty(
            (*(((np.array(shape) - 1) >> finest) + 1), count), _kind(math.prod(shape))
        )
        for n, array in zip(range(count), arrays, strict=True):
            blocks[..., n] = _rounded_down(_coarser(array, finest), blocks.dtype)
        self._blocks = {tuple(finest.tolist()): blocks}

    @staticmethod
    def bytes_for(entries: int, count: int) -> int:
        """About: the finest blocks, and twice as much for the coarser ones."""
        return 3 * _kind(entries).itemsize * count * min(entries, _MOST_BLOCKS)

    def over(self, first: Indices, last: Indices) -> NDArray[np.float64]:
        """From `first` to `last`, both included, shaped (array, box). NaN if an entry there is."""
        levels = np.maximum(np.frexp(np.maximum(last - first - 1, 0) // 2)[1], self._finest)
        codes = 64 ** np.arange(len(levels)) @ levels
        least = np.empty((first.shape[1], next(iter(self._blocks.values())).shape[-1]))
        for code in np.unique(codes):
            (boxes,) = (codes == code).nonzero()
            blocks, places = self._of(levels[:, boxes[0]]), np.zeros((1, len(boxes)), np.intp)
            starts, stops = (end[:, boxes] >> levels[:, boxes[:1]] for end in (first, last))
            for start, stop, count in zip(starts, stops, blocks.shape, strict=False):
                side = np.minimum(start + np.arange((stop - start).max() + 1)[:, None], stop)
                places = (places[:, None] * count + side).reshape(-1, len(boxes))
            least[boxes] = blocks.reshape(-1, blocks.shape[-1]).take(places, axis=0).min(axis=0)
        return least.T

    def _of(self, level: NDArray[np.intp]) -> NDArray[Any]:
        key = tuple(level.tolist())
        if key not in self._blocks:
            finer = max((known for known in list(self._blocks) if (known <= level).all()), key=sum)
            self._blocks[key] = _coarser(self._blocks[finer], level - finer)
        return self._blocks[key]


def _kind(entries: int) -> np.dtype[Any]:
    return np.dtype(np.float32 if entries > _MOST_DOUBLES else np.float64)


def _rounded_down(array: NDArray[Any], kind: np.dtype[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        nearest = array.astype(kind)
    np.nextafter(nearest, -np.inf, out=nearest, where=nearest > array)
    return nearest


def _coarser(array: NDArray[Any], levels: NDArray[np.intp]) -> NDArray[Any]:
    for axis in np.flatnonzero(levels):
        array = np.minimum.reduceat(array, np.arange(0, array.shape[axis], 1 << levels[axis]), axis)
    return np.ascontiguousarray(array)
