"""A field: values on a rectilinear grid, interpolated multilinearly."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.extremes import Extremes, Indices
from drstl_cli.expression.data.gridded import Arrays, Gridded, multilinear, points_along
from drstl_cli.expression.intervals import INTERVALS, Interval

_REACH = 1e-9  # of an axis's length: so far past its ends the edge's value serves, for rounding
_ROUNDING = 1e-12  # relative; far more than the few operations of an interpolation can lose


class _Boxes(NamedTuple):
    """Boxes in cells from the first node, each array shaped (axis, box)."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    first: Indices  # of the nodes round each
    last: Indices
    inside: NDArray[np.bool_]  # in the shape that the boxes were given in

    def shaped(self, low: Any, high: Any) -> Interval:
        ends = (end.reshape(self.inside.shape) for end in (low, high))
        return Interval(*(np.where(self.inside, end, np.nan) for end in ends))


class Field(Gridded):
    """It has no value outside its axes, or in a cell with a corner that is NaN.

    Its arrays are `values`, and `axis0` and on. Raises ValueError if they do not fit together.
    """

    def __init__(self, key: str, arrays: Arrays) -> None:
        super().__init__(key, arrays)
        self.values = np.ascontiguousarray(arrays["values"])
        self.axes = [arrays[f"axis{n}"] for n in range(self.values.ndim)]
        rise = all(len(axis) > 1 and (np.diff(axis) > 0).all() for axis in self.axes)
        if not rise or self.values.shape != tuple(map(len, self.axes)):
            raise ValueError(f"{key} does not fit its axes")
        self._range = Extremes(self.values)

    def covers(self, axis: int, low: Any, high: Any) -> Any:
        first, last = self.axes[axis][[0, -1]].tolist()
        reach = _REACH * (last - first)
        return (low >= first - reach) & (high <= last + reach)

    def at(self, *point: Any) -> Any:
        cells = [
            (x - axis[0]) * (1 / step) if step else np.interp(x, axis, np.arange(len(axis)))
            for x, axis, step in zip(point, self.axes, self._even_steps, strict=True)
        ]
        inside = reduce(np.bitwise_and, (self.covers(n, x, x) for n, x in enumerate(point)))
        return np.where(inside, multilinear(self.values, cells), np.nan)

    def along(self, first: Sequence[Any], last: Sequence[Any]) -> Interval:
        values = [self.at(*point) for point in points_along(first, last, 2)]
        return Interval(reduce(np.minimum, values), reduce(np.maximum, values))

    def over(self, *box: Interval) -> Interval:
        """The range of the nodes round a box, cut down by the mean value form about its centre."""
        boxes = self._in_cells(box)
        least, most = self._range.over(boxes.first, boxes.last)
        centre = multilinear(self.values, list((boxes.low + boxes.high) / 2))
        reach = _ROUNDING * np.maximum(-least, most)
        for axis, width in enumerate(boxes.high - boxes.low):
            fall, rise = self._differences(axis, boxes)
            reach += np.maximum(-fall, rise) * width * (0.5 + _ROUNDING)
        return boxes.shaped(np.maximum(least, centre - reach), np.minimum(most, centre + reach))

    def slope(self, axis: int, *box: Interval) -> Interval:
        boxes = self._in_cells(box)
        steps = self._steps[axis].over(boxes.first[axis][None], boxes.last[axis][None] - 1)
        slopes = INTERVALS["div"](self._differences(axis, boxes), steps)
        return boxes.shaped(*INTERVALS["mul"](slopes, Interval(1 - _ROUNDING, 1 + _ROUNDING)))

    def _differences(self, axis: int, boxes: _Boxes) -> Interval:
        """Between neighbouring nodes along an axis."""
        shorter = boxes.last - (np.arange(len(self.axes)) == axis)[:, None]
        return self._changes[axis].over(boxes.first, shorter)

    def _in_cells(self, box: Sequence[Interval]) -> _Boxes:
        ends = np.array(np.broadcast_arrays(*(end for side in box for end in side)), np.float64)
        inside = np.all([self.covers(n, *ends[2 * n : 2 * n + 2]) for n in range(len(box))], axis=0)
        cells = [
            np.interp(np.nan_to_num(pair), axis, np.arange(len(axis)))
            for pair, axis in zip(ends.reshape(len(box), 2, -1), self.axes, strict=True)
        ]
        top = np.array(self.values.shape)[:, None] - 1
        low, high = np.swapaxes(cells, 0, 1)
        low, high = np.maximum(low - _ROUNDING * top, 0), np.minimum(high + _ROUNDING * top, top)
        first = np.minimum(low.astype(np.intp), top - 1)
        last = np.maximum(np.ceil(high).astype(np.intp), first + 1)
        return _Boxes(low, high, first, last, np.asarray(inside))

    @cached_property
    def _changes(self) -> list[Extremes]:
        wide = self.values.astype(np.float64, copy=False)
        return [Extremes(np.diff(wide, axis=axis)) for axis in range(wide.ndim)]

    @cached_property
    def _steps(self) -> list[Extremes]:
        return [Extremes(np.diff(axis)) for axis in self.axes]

    @cached_property
    def _even_steps(self) -> list[float]:
        """The step of each axis, or 0 if it is uneven."""
        steps = [(np.diff(axis), np.ptp(axis) / (len(axis) - 1)) for axis in self.axes]
        return [float(mean) * np.allclose(each, mean, 1e-12, 0) for each, mean in steps]
