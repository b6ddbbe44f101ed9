"""A field: values on a rectilinear grid, interpolated multilinearly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.gridded import Arrays, Gridded, points_along
from drstl_cli.expression.data.minima import Minima
from drstl_cli.expression.data.multilinear import bracket, multilinear, section
from drstl_cli.expression.intervals import Interval

_REACH = 1e-9  # of an axis's length: so far past its ends the edge's value serves, for rounding
_ROUNDING = 1e-12  # relative; far more than the few operations of an interpolation can lose


class _Survey(NamedTuple):
    """Some boxes, and the cells of the field that they touch."""

    low: NDArray[np.float64]  # in cells from the first node; (axis, box)
    high: NDArray[np.float64]
    least: NDArray[np.float64]  # the value, its change over a cell of each axis, and its slopes
    most: NDArray[np.float64]
    shape: tuple[int, ...]  # that the boxes were given in


class Field(Gridded):
    """It has no value outside its axes, or in a cell with a corner that is NaN.

    Its arrays are `values`, and `axis0` and on. Raises ValueError if they do not fit together.
    Two more are optional, and no look-up reads them: `periods`, by which the loader wraps each
    argument unless it is 0, and `start_time`, the date of 0 on a time axis.
    """

    def __init__(self, key: str, arrays: Arrays) -> None:
        super().__init__(key, arrays)
        self.values = np.ascontiguousarray(arrays["values"])
        self.axes = [arrays[f"axis{n}"] for n in range(self.values.ndim)]
        rise = all(len(axis) > 1 and (np.diff(axis) > 0).all() for axis in self.axes)
        if not rise or self.values.shape != tuple(map(len, self.axes)):
            raise ValueError(f"{key} does not fit its axes")
        self.periods: list[float] = arrays.get("periods", np.zeros(len(self.axes))).tolist()
        self.start_time = b"".join(arrays.get("start_time", [])).decode()

    @property
    def working_bytes(self) -> int:
        """Its values, `_minima`, and the five arrays of doubles that it takes to find those."""
        tables = Minima.bytes_for(self.values.size, self._quantities)
        return self.values.nbytes + 40 * self.values.size + tables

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

    def sliced(self, point: Sequence[float | None]) -> NDArray[np.float64]:
        """The values with some arguments fixed. The axes at which the point is None remain."""
        values = self.values
        for axis, x in reversed(list(enumerate(point))):
            if x is not None:
                nodes = self.axes[axis]
                place = np.interp(np.nan_to_num(x), nodes, np.arange(len(nodes)))
                lower, weight = bracket(place, len(nodes))
                values = section(values, axis, lower, weight if self.covers(axis, x, x) else np.nan)
        return np.asarray(values, np.float64)

    def along(self, first: Sequence[Any], last: Sequence[Any]) -> Interval:
        values = [self.at(*point) for point in points_along(first, last, 2)]
        return Interval(reduce(np.minimum, values), reduce(np.maximum, values))

    def over(self, *box: Interval) -> Interval:
        """The range of the nodes round a box, cut down by the mean value form about its centre."""
        low, high, least, most, shape = self._survey(box)
        sizes = np.maximum(-least, most)
        reach = (sizes[1 : 1 + len(box)] * (high - low)).sum(axis=0) * (0.5 + _ROUNDING)
        reach += _ROUNDING * sizes[0]
        centre = multilinear(self.values, list((low + high) / 2))
        ends = np.maximum(least[0], centre - reach), np.minimum(most[0], centre + reach)
        return Interval(*(end.reshape(shape) for end in ends))

    def slope(self, axis: int, *box: Interval) -> Interval:
        *_, least, most, shape = self._survey(box)
        low, high = (end[1 + len(box) + axis].reshape(shape) for end in (least, most))
        first, last = self.axes[axis][[0, -1]]
        beyond = (box[axis].low < first) | (box[axis].high > last)  # where it is level
        low, high = np.where(beyond, [np.minimum(low, 0), np.maximum(high, 0)], [low, high])
        return Interval(low - _ROUNDING * abs(low), high + _ROUNDING * abs(high))

    def _survey(self, box: Sequence[Interval]) -> _Survey:
        ends = np.array(np.broadcast_arrays(*(end for side in box for end in side)), np.float64)
        pairs, top = ends.reshape(len(box), 2, -1), np.array(self.values.shape)[:, None] - 1
        inside = np.all([self.covers(n, *pair) for n, pair in enumerate(pairs)], axis=0)
        pairs[:, :, ~inside] = 0
        cells = [np.interp(p, a, np.arange(len(a))) for p, a in zip(pairs, self.axes, strict=True)]
        low, high = np.swapaxes(cells, 0, 1)
        low, high = np.maximum(low - _ROUNDING * top, 0), np.minimum(high + _ROUNDING * top, top)
        first, last = (np.minimum(end.astype(np.intp), top - 1) for end in (low, high))
        found = self._minima.over(first, last)
        found[:, ~inside] = np.nan
        return _Survey(low, high, found[::2], -found[1::2], ends.shape[1:])

    @cached_property
    def _minima(self) -> Minima:
        """For each cell, what a survey gives: each quantity, and then its negative."""
        shape = tuple(len(axis) - 1 for axis in self.axes)

        def quantities() -> Iterator[NDArray[Any]]:
            yield (values := self.values.astype(np.float64, copy=False))
            yield from (np.diff(values, axis=n) for n in range(len(shape)))
            for n, steps in enumerate(np.ix_(*map(np.diff, self.axes))):
                yield np.diff(values, axis=n) / steps

        def least_in_cells(array: NDArray[Any]) -> NDArray[Any]:
            for n in np.flatnonzero(np.not_equal(array.shape, shape)):
                line = array.swapaxes(0, n)
                array = np.minimum(line[:-1], line[1:]).swapaxes(0, n)
            return array

        arrays = (least_in_cells(each) for q in quantities() for each in (q, -q))
        return Minima(shape, self._quantities, arrays)

    @property
    def _quantities(self) -> int:
        return 2 * (1 + 2 * self.values.ndim)

    @cached_property
    def _even_steps(self) -> list[float]:
        """The step of each axis, or 0 if it is uneven."""
        steps = [(np.diff(axis), np.ptp(axis) / (len(axis) - 1)) for axis in self.axes]
        return [float(mean) * np.allclose(each, mean, 1e-12, 0) for each, mean in steps]
