"""What fields and maps share: their identity, and multilinear interpolation of an array."""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.intervals import Interval

Arrays = dict[str, NDArray[Any]]


class Gridded(ABC):
    """A function that is given by arrays. It is NaN where they give it no value."""

    def __init__(self, key: str, arrays: Arrays) -> None:
        self.key, self.arrays = key, arrays  # as a result file keeps them: under key/name

    @property
    @abstractmethod
    def working_bytes(self) -> int:
        """About how much memory it takes in a run."""

    @abstractmethod
    def at(self, *point: Any) -> Any:
        """At points, whose coordinates broadcast."""

    @abstractmethod
    def over(self, *box: Interval) -> Interval:
        """An enclosure over boxes, rounding included."""

    @abstractmethod
    def slope(self, axis: int, *box: Interval) -> Interval:
        """An enclosure of a partial derivative."""

    @abstractmethod
    def along(self, first: Sequence[Any], last: Sequence[Any]) -> Interval:
        """A quick estimate of its range along segments, for the solver. It is no enclosure."""

    @cached_property
    def digest(self) -> str:
        summed = hashlib.sha256(self.key.encode())
        for name, array in sorted(self.arrays.items()):
            summed.update(f"{name}{array.shape}{array.dtype}".encode())
            summed.update(np.ascontiguousarray(array).data)
        return summed.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gridded) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def multilinear(values: NDArray[Any], cells: Sequence[Any]) -> Any:
    """An array between its nodes, at so many cells from its first; outside it, at the edge."""
    for place in cells:
        if hasattr(place, "interpolate_in"):  # it is being traced into a kernel
            return place.interpolate_in(values, cells)
    lowers, weights = [], []
    for place, points in zip(cells, values.shape, strict=True):
        place = np.fmin(np.fmax(place, 0.0), points - 1.0)
        lowers.append(np.minimum(place.astype(np.intp), points - 2))
        weights.append(place - lowers[-1])
    for axis in reversed(range(values.ndim)):  # one time for all points: cut that slice out first
        if not weights[axis].ndim and values.size < values.shape[axis] * max(map(np.size, cells)):
            lower, weight = lowers.pop(axis), weights.pop(axis)
            below, above = (values.take(lower + n, axis).astype(np.float64) for n in (0, 1))
            values = np.asarray(below + (above - below) * weight)
    corner = reduce(lambda flat, n: flat * values.shape[n] + lowers[n], range(values.ndim), 0)

    def along(axis: int, offset: int) -> Any:
        if axis == len(weights):
            return values.ravel()[offset:].take(corner)
        stride = math.prod(values.shape[axis + 1 :])
        below = along(axis + 1, offset)
        result = np.subtract(along(axis + 1, offset + stride), below, dtype=np.float64)
        result *= weights[axis]
        result += below
        return result

    return along(0, 0)


def points_along(first: Sequence[Any], last: Sequence[Any], pieces: int) -> list[list[Any]]:
    """The ends of so many equal pieces of a segment."""
    pairs = list(zip(first, last, strict=True))
    inner = ([a + (b - a) * (n / pieces) for a, b in pairs] for n in range(1, pieces))
    return [list(first), *inner, list(last)]
