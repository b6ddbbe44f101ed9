"""The nodes that a backup must compute. It can take all others as lost."""

from __future__ import annotations

from functools import cached_property, reduce
from typing import Any

import numpy as np

from drstl_cli.hj.grid import HIGHEST, Floats, Integers, Values
from drstl_cli.hj.pruning import top_speeds
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.tables.layout import GHOSTS, Layout

_STENCIL = 3  # cells that a foot reads beyond itself: one to interpolate, and two to correct that


class Activity:
    """A box round the nodes from which a step can reach a value that is not wholly lost.

    With `from_start`, it is cut down to what the initial set can have reached. Values then hold
    only there, which is enough to tell whether a level is won.
    """

    def __init__(self, scheme: Scheme, layout: Layout, from_start: bool) -> None:
        self._scheme, self._layout, self._from_start = scheme, layout, from_start

    def box(self, slices: list[Values], time: float, step: float) -> Integers:
        """The first and one past the last node along each axis, in the order of the layout."""
        layout, grid = self._layout, self._scheme.grid
        alive: Any = reduce(np.maximum, slices) > -HIGHEST
        box = np.zeros((2, alive.ndim))
        for position in range(alive.ndim):
            (nodes,) = alive.reshape(len(alive), -1).any(axis=1).nonzero()
            if not len(nodes):
                return box.astype(np.intp) * 0
            box[:, position], alive = nodes[[0, -1]], alive.any(axis=0)
        falls, rises = self._speeds
        low, high = box[0] - rises * step - _STENCIL, box[1] + falls * step + _STENCIL
        if self._from_start:  # interpolation error spreads over less than the saturation
            low = np.maximum(low, self._start[0] - falls * time - grid.saturation)
            high = np.minimum(high, self._start[1] + rises * time + grid.saturation)
        rings = [grid.axes[axis].periodic for axis in layout.order]
        ends = np.where(rings, [[-np.inf], [np.inf]], [np.floor(low), np.ceil(high) + 1])
        return np.asarray(np.clip(ends, 0, layout.shape).astype(np.intp))

    def rows(self, box: Integers) -> np.ndarray:
        """Whether each row has a node in the box."""
        coupled = len(self._layout.coupled)
        flags = np.zeros(self._layout.shape[:coupled], bool)
        flags[tuple(map(slice, *box[:, :coupled]))] = (box[0] < box[1]).all()
        return flags.ravel()

    def columns(self, box: Integers) -> slice:
        """The part of a flattened plane that has the box's nodes."""
        layout = self._layout
        if not layout.free:
            return slice(0, 1)
        (first, stop), stride = box[:, len(layout.coupled)].tolist(), layout.strides[layout.free[0]]
        return slice((first + GHOSTS) * stride, (stop + GHOSTS) * stride)

    @cached_property
    def _speeds(self) -> Floats:
        """In cells: how fast each axis can fall, and rise."""
        return (top_speeds(self._scheme) / self._scheme.grid.spacing)[:, self._layout.order]

    @cached_property
    def _start(self) -> Floats:
        grid, initial = self._scheme.grid, self._scheme.problem.initial
        cells = np.subtract([initial.low, initial.high], [a.low for a in grid.axes]) / grid.spacing
        return np.asarray(cells[:, self._layout.order])
