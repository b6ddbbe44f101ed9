"""The memory layout of the grid in the solver.

Axes that the dynamics do not read are *free*, and come last: each *row*, a node of the other
(*coupled*) axes, holds a plane of nodes that all move alike. Without free axes a row is one node.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Grid

HALO = 2  # layers that a padded slice repeats before a periodic axis; one more follows after it
# Layers that repeat each end of a free axis, so that a step just past it reads the end's value.
GHOSTS = 1


class Layout:
    """The order, padding and strides of a slice's axes: the coupled ones, then the free ones."""

    def __init__(self, grid: Grid, read_by_dynamics: frozenset[str]) -> None:
        self.grid = grid
        axes = grid.axes
        free = [i for i, a in enumerate(axes) if a.name not in read_by_dynamics and not a.periodic]
        self.free = free if math.prod(grid.shape[i] for i in free) >= tuning.SMALLEST_PLANE else []
        self.coupled = [i for i in range(len(axes)) if i not in self.free]
        self.order = self.coupled + self.free
        self._state_order = [self.order.index(i) for i in range(len(axes))]
        self.shape = tuple(grid.shape[i] for i in self.order)
        self.padded_shape = tuple(
            axes[i].points + (2 * HALO + 1) * axes[i].periodic + 2 * GHOSTS * (i in self.free)
            for i in self.order
        )
        self.plane_shape = self.padded_shape[len(self.coupled) :]
        self.plane = math.prod(self.plane_shape)
        self.rows = math.prod(self.shape[: len(self.coupled)])
        self.strides = {i: math.prod(self.padded_shape[n + 1 :]) for n, i in enumerate(self.order)}

    def row_starts(self, rows: NDArray[np.intp]) -> list[Floats]:
        """The first node of each row, one array an axis."""
        starts = [np.array([axis.low]) for axis in self.grid.axes]
        for axis, index in zip(self.coupled, self._row_indices(rows), strict=True):
            starts[axis] = self.grid.coordinates[axis][index]
        return starts

    def plane_offsets(self) -> dict[str, Floats]:
        """How far each node of a plane lies from its first, in arrays that broadcast to it."""
        spacing, shape = self.grid.spacing, self.grid.shape
        offsets = [np.arange(-GHOSTS, shape[i] + GHOSTS) * spacing[i] for i in self.free]
        return dict(zip([self.grid.axes[i].name for i in self.free], np.ix_(*offsets), strict=True))

    def arrange(self, on_grid: NDArray[Any]) -> NDArray[Any]:
        """An array that broadcasts to the grid, with its dimensions in the solver's order."""
        return on_grid.transpose(self.order) if on_grid.ndim else on_grid

    def pick_rows(self, on_grid: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[Any]:
        """Some rows of an array that broadcasts to the grid, shaped (row, *plane)."""
        arranged = self.arrange(on_grid)
        indices = [i % n for i, n in zip(self._row_indices(rows), arranged.shape, strict=False)]
        picked = arranged[tuple(indices)] if indices else arranged[None]
        ghosts = [(GHOSTS * (size > 1),) * 2 for size in picked.shape[1:]]
        return np.pad(picked, [(0, 0), *ghosts], mode="edge")

    def without_ghosts(self, planes: NDArray[Any]) -> NDArray[Any]:
        """Slices shaped (mode, *shape), from an array shaped (mode, row, node of a plane)."""
        whole = planes.reshape(len(planes), *self.shape[: len(self.coupled)], *self.plane_shape)
        inner: Any = (..., *[np.s_[GHOSTS:-GHOSTS]] * len(self.free))
        return np.asarray(whole[inner])

    def in_state_order(self, arranged: NDArray[Any]) -> NDArray[Any]:
        """A view of a slice with its axes in the problem's order."""
        return arranged.transpose(self._state_order)

    def pad(self, slices: list[NDArray[Any]], into: NDArray[Any]) -> None:
        """Copy slices into a buffer shaped (mode, *padded_shape)."""
        axes = [self.grid.axes[axis] for axis in self.order]
        before = [
            HALO if a.periodic else GHOSTS * (i in self.free)
            for a, i in zip(axes, self.order, strict=True)
        ]
        inner = tuple(
            np.s_[first : first + a.points] for a, first in zip(axes, before, strict=True)
        )
        for padded, values in zip(into, slices, strict=True):
            padded[inner] = values
        for position, (axis, first) in enumerate(zip(axes, before, strict=True), start=1):
            layers = np.moveaxis(into, position, 0)
            for layer in *range(first), *range(first + axis.points, len(layers)):
                node = layer - first
                inside = node % axis.points if axis.periodic else min(max(node, 0), axis.points - 1)
                layers[layer] = layers[first + inside]

    def _row_indices(self, rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], ...]:
        return np.unravel_index(rows, self.shape[: len(self.coupled)]) if self.coupled else ()
