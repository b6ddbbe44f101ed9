"""Clearance: the least margin that must hold along a step, under the worst disturbance.

Tables here broadcast to (row, u, *plane), and span only the axes that they depend on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Integers, Values
from drstl_cli.hj.kernels.clearance import least_along
from drstl_cli.hj.kernels.tracing import fits_float32
from drstl_cli.hj.margins import Clause, edge_margin
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.hj.tables.obstacles import Obstacle


@dataclass(frozen=True)
class Steps:
    """The one-step trajectories from some rows of the grid, from which clearances are tabulated."""

    layout: Layout
    rows: Integers
    tracks: dict[str, Floats]  # from each row's first node, shaped (point, d, u, row)

    def to_edges(self, directly_actuated: tuple[bool, ...]) -> Iterator[Values]:
        """The clearance to the grid's edges, one table an axis."""
        grid, offsets = self.layout.grid, self.layout.plane_offsets()
        for axis, is_directly_actuated in zip(grid.axes, directly_actuated, strict=True):
            track, offset = self.tracks[axis.name][1:], offsets.get(axis.name, 0.0)
            low, high = (self._spread(f(track, axis=(0, 1))) + offset for f in (np.min, np.max))
            yield grid.quantise(edge_margin(axis, is_directly_actuated, low, high))

    def to_flat(self, clause: Clause) -> Values:
        """The clearance to an affine clause: a part for the step plus one for the node."""
        along = np.broadcast_to(clause.along(self.tracks), self._shape(clause)[1:])
        offsets = {n: o for n, o in self.layout.plane_offsets().items() if n in clause.reads}
        origin = {name: track.flat[0] for name, track in self.tracks.items()}
        moved = {**origin, **{name: origin[name] + offset for name, offset in offsets.items()}}
        across = clause.program(moved)[0] - clause.program(origin)[0] if offsets else 0.0
        return self.layout.grid.quantise(self._spread(along.min(axis=0)) + across)

    def to_curved(self, clause: Clause, obstacle: Obstacle) -> Iterator[Values]:
        """Tables whose minimum is the clearance to a non-affine clause, deepened by `obstacle`."""
        grid = self.layout.grid
        if (walls := obstacle.walls(self.layout, self.rows)) is not None:
            yield walls

        tracks = {name: self.tracks[name] for name in clause.reads}
        offsets = {n: o for n, o in self.layout.plane_offsets().items() if n in clause.reads}
        work = math.prod(self._shape(clause)) * math.prod(o.size for o in offsets.values())
        work *= tuning.FEWEST_STEPS if TIME in clause.reads else 1
        if offsets and work > tuning.MARGINS_WORTH_COMPILING and fits_float32(grid):
            yield least_along(clause.margin, tracks, offsets, obstacle.steepness, grid.saturation)
            return
        plane = (..., *[None] * len(self.layout.free))
        least: Any = np.inf
        for d in range(self._shape(clause)[1]):  # one at a time, to bound the memory
            paths = {
                n: t[:, d % t.shape[1]][plane] + offsets.get(n, 0.0) for n, t in tracks.items()
            }
            least = np.minimum(least, clause.along(paths))
        yield grid.quantise(obstacle.deepened(least)).swapaxes(0, 1)

    def _shape(self, clause: Clause) -> tuple[int, ...]:
        return np.broadcast_shapes((1, 1, 1, 1), *(self.tracks[n].shape for n in clause.reads))

    def _spread(self, by_control_and_row: Floats) -> Floats:
        return by_control_and_row.T[(..., *[None] * len(self.layout.free))]


def least_of(tables: Sequence[Values], into: Values) -> None:
    """The minimum of tables that broadcast, taken so that few passes are at full size."""
    by_plane_shape: dict[tuple[int, ...], Values] = {}
    for table in tables:
        plane = table.shape[2:]
        by_plane_shape[plane] = np.minimum(by_plane_shape.get(plane, table), table)
    first, *rest = sorted(by_plane_shape.values(), key=np.size)
    for table in rest[:-1]:
        full = np.broadcast_shapes(first.shape, table.shape) == into.shape
        first = np.minimum(first, table, out=into if full else None)
    np.minimum(first, rest[-1] if rest else first, out=into)
