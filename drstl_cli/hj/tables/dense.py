"""The tables for dynamics that leave some axes unread, so that whole planes of nodes move alike.

A foot is where a step from a node ends. It is stored as a cell and its interpolation weights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.hj import tuning
from drstl_cli.hj.correction import Factors, InterpolationCorrection, factors_of
from drstl_cli.hj.grid import Floats, Integers, Values
from drstl_cli.hj.kernels import backup as kernel
from drstl_cli.hj.tables.layout import HALO, Layout
from drstl_cli.machine.memory import BLOCK
from drstl_cli.problem.model import Axis


def _fixed_point(axis: Axis, ends: Floats, lowest: int) -> tuple[NDArray[np.int32], Values]:
    """The cell that each end lies in, and its place within. Steps off the grid are lost anyway."""
    cells = (ends - axis.low) * (1 / axis.spacing)
    if axis.periodic:
        cells -= axis.points * np.floor(cells * (1 / axis.points))
    cells = np.fmin(np.fmax(cells, lowest), axis.points - (not axis.periodic))
    fixed = np.rint(cells * kernel.WEIGHT_ONE).astype(np.int64)
    lower = (fixed >> 15).astype(np.int32)
    if axis.periodic:
        lower[lower == axis.points] = 0
        lower += HALO
    return lower, (fixed & (kernel.WEIGHT_ONE - 1)).astype(np.int16)


def _locate(
    layout: Layout, axes: list[int], tracks: dict[str, Any], shape: tuple[int, ...]
) -> tuple[NDArray[np.int32], Values]:
    """Flat offsets shaped (d, u, row), and weights shaped (axis, d, u, row)."""
    offsets = np.zeros(shape, np.int32)
    weights = np.zeros((max(len(axes), 1), *shape), np.int16)
    for position, index in enumerate(axes):
        axis = layout.grid.axes[index]
        lowest = -axis.points if index in layout.free else 0
        lower, weights[position] = _fixed_point(axis, tracks[axis.name][-1], lowest)
        offsets += lower * layout.strides[index]
    return offsets, weights


def _per_task(tiles: int, work_each: int) -> int:
    """Tiles in a parallel task: an even share, as the last task overlaps the one before."""
    tasks = -(-tiles // max(1, BLOCK // work_each))
    return -(-tiles // tasks)


@dataclass(frozen=True)
class DenseFeet:
    """The feet for the dense kernel, where all nodes of a plane of free axes move alike."""

    layout: Layout
    error_factors: Factors
    bases: NDArray[np.int32]  # (row, u, group)
    weights: Values  # (row, u, group, coupled axis)
    offsets: NDArray[np.int32]  # (row, u, group, shift)
    fractions: Values  # (row, u, group, shift, free axis)

    @classmethod
    def build(cls, layout: Layout, tracks: dict[str, Any], shape: tuple[int, ...]) -> DenseFeet:
        disturbances = shape[0]
        names = [layout.grid.axes[index].name for index in layout.coupled]
        plane_is_shared = bool(names) and all(tracks[name].shape[1] == 1 for name in names)
        shifts = min(4, 3, key=lambda n: -disturbances % n) if plane_is_shared else 1
        members = np.arange(-(-disturbances // shifts) * shifts).reshape(-1, shifts) % disturbances
        bases, weights = _locate(layout, layout.coupled, tracks, shape)
        offsets, fractions = _locate(layout, layout.free, tracks, shape)
        least = offsets[members].min(axis=1)
        tables: list[Any] = [
            (bases[members[:, 0]] + least + cls._reach(layout)).T,
            weights[:, members[:, 0]].T,
            (offsets[members] - least[:, None]).transpose(3, 2, 0, 1),
            fractions[:, members].transpose(4, 3, 1, 2, 0),
        ]
        error_factors = factors_of(np.concatenate([weights[: len(layout.coupled)], fractions]))
        return cls(layout, error_factors, *(np.ascontiguousarray(table) for table in tables))

    @staticmethod
    def _reach(layout: Layout) -> int:
        """The farthest that a plane can be shifted."""
        return sum(layout.grid.shape[axis] * layout.strides[axis] for axis in layout.free)

    @staticmethod
    def _tiling(layout: Layout) -> tuple[int, int]:
        """How many tiles cover a plane, and the vectors in each."""
        widest = max(tuning.PLANE_TILE, 8 * layout.strides[layout.free[0]] * bool(layout.coupled))
        tiles = -(-layout.plane // widest)
        return tiles, -(-layout.plane // (tiles * kernel.LANES))

    @classmethod
    def row_width(cls, layout: Layout) -> int:
        return math.prod(cls._tiling(layout)) * kernel.LANES

    @classmethod
    def clearance_table(cls, layout: Layout, rows: int, controls: int) -> Values:
        return np.empty((rows, controls, cls.row_width(layout)), np.int16)

    @classmethod
    def source(
        cls, layout: Layout, correction: InterpolationCorrection, slices: list[Values]
    ) -> NDArray[Any]:
        """The corrected slices, flattened and padded for the kernel to read."""
        reach, spill = cls._reach(layout), cls.row_width(layout) + kernel.LANES
        return correction.flattened(slices, reach, 3 * reach + spill + sum(layout.strides.values()))

    @property
    def nbytes(self) -> int:
        return self.bases.nbytes + self.weights.nbytes + self.offsets.nbytes + self.fractions.nbytes

    def back_up(
        self, source: Values, clearance: Values, rows: Integers, columns: slice, *out: NDArray[Any]
    ) -> None:
        """Writes the values and the best controls of these columns of these rows into `out`."""
        layout, (_, controls, groups, shifts) = self.layout, self.offsets.shape
        run = kernel.dense_kernel(len(layout.coupled), len(layout.free), shifts, groups == 1)
        tiles, most = self._tiling(layout)
        vectors = min(-(-(columns.stop - columns.start) // (tiles * kernel.LANES)), most)
        width = tiles * vectors * kernel.LANES
        first = min(columns.start, self.row_width(layout) - width)
        work = vectors * kernel.LANES * controls * groups * shifts
        per_task = _per_task(tiles * len(rows) * len(source), work)
        tables = self.bases, self.weights, self.offsets, self.fractions, rows.astype(np.int32)
        strides = [layout.strides[axis] for axis in layout.order[:-1]]
        clearance, *tiled = (
            each[..., first : first + width].reshape(*each.shape[:2], tiles, -1)
            for each in (clearance, *out)
        )
        run(source[:, first:], clearance, *tables, *self._extremes, per_task, *strides, *tiled)

    @cached_property
    def _extremes(self) -> tuple[int, int]:
        return int(self.bases.max()), int(self.offsets.max())
