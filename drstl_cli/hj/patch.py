"""A box of a grid's nodes, and values moved between a coarse grid and a finer one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import HIGHEST, Floats, Grid, Values


@dataclass(frozen=True)
class Patch:
    """A box of a grid's nodes, which may run past the seam of a periodic axis."""

    whole: Grid
    nodes: tuple[range, ...]

    @classmethod
    def around(cls, whole: Grid, low: Floats, high: Floats) -> Patch:
        nodes = []
        for axis, *ends in zip(whole.axes, low, high, strict=True):
            first, last = ((end - axis.low) / axis.spacing for end in ends)
            span = range(math.floor(first), math.ceil(last) + 1)
            if not axis.periodic:
                span = range(max(span.start, 0), min(span.stop, axis.points))
            is_whole = axis.saturates or not 2 <= len(span) < axis.points
            nodes.append(range(axis.points) if is_whole else span)
        return cls(whole, tuple(nodes))

    def on(self, finer: Grid) -> Patch:
        """The same box on a grid whose cells were halved some times."""
        factor = round(self.whole.spacing[0] / finer.spacing[0])
        nodes = (
            range(new) if len(span) == old else range(span[0] * factor, span[-1] * factor + 1)
            for span, old, new in zip(self.nodes, self.whole.shape, finer.shape, strict=True)
        )
        return Patch(finer, tuple(nodes))

    @cached_property
    def grid(self) -> Grid:
        axes = []
        for axis, span in zip(self.whole.axes, self.nodes, strict=True):
            low, high = (axis.low + node * axis.spacing for node in (span[0], span[-1]))
            part = replace(axis, low=low, high=high, points=len(span), periodic=False)
            axes.append(axis if len(span) == axis.points else part)
        return Grid(tuple(axes), self.whole.saturation)

    def cut(self, whole: Values) -> Values:
        return np.asarray(whole[self._index])

    def pasted(self, part: NDArray[Any], outside: int) -> NDArray[Any]:
        whole = np.full(self.whole.shape, outside, part.dtype)
        whole[self._index] = part
        return whole

    @cached_property
    def _index(self) -> tuple[Any, ...]:
        spans = list(zip(self.nodes, self.whole.shape, strict=True))
        if all(span.start >= 0 and span.stop <= points for span, points in spans):
            return tuple(slice(span.start, span.stop) for span in self.nodes)
        return np.ix_(*(np.array(span) % points for span, points in spans))


def coarse_grid(grid: Grid, shape: tuple[int, ...]) -> Grid:
    """The grid of this shape that gives `grid` if its cells are halved. Raises ValueError."""
    axes = tuple(replace(a, points=points) for a, points in zip(grid.axes, shape, strict=True))
    factors = np.log2(Grid(axes).spacing / grid.spacing) if min(shape) > 1 else [0.0]
    if not np.allclose(factors, max(round(factors[0]), 1)):
        raise ValueError("its coarse grid does not fit its grid")
    return Grid(axes, grid.saturation)


def raised(grid: Grid, values: Values, coarse: Values) -> Values:
    """A slice, or the interpolated slice of a coarse grid where that is higher."""
    error = np.int16(tuning.COARSE_ERROR * grid.units_per_cell)
    return np.maximum(values, _upsampled(np.maximum(coarse - error, -HIGHEST), grid))


def _upsampled(values: Values, finer: Grid) -> Values:
    """A coarse slice, interpolated to the nodes of a grid whose cells were halved some times."""
    for index, axis in reversed(list(enumerate(finer.axes))):  # the largest copies are contiguous
        while (points := values.shape[index]) < axis.points:
            shape = (*values.shape[:index], 2 * points - (not axis.periodic))
            doubled = np.empty(shape + values.shape[index + 1 :], np.int16)
            old, new = values.swapaxes(0, index), doubled.swapaxes(0, index)
            new[::2] = old
            np.add(old[:-1], old[1:], out=new[1 : 2 * points - 1 : 2])
            if axis.periodic:
                new[-1] = old[-1] + old[0]
            new[1::2] >>= 1
            values = doubled
    return values
