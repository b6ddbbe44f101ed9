"""The tables for dynamics that read every axis, where each node has feet of its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.hj.correction import Factors, InterpolationCorrection
from drstl_cli.hj.grid import Integers, Values
from drstl_cli.hj.kernels.backup import LANES
from drstl_cli.hj.kernels.gather import factors_kernel, gather_kernel
from drstl_cli.hj.moves import Floats32, Moves
from drstl_cli.hj.tables.layout import HALO, Layout


@dataclass(frozen=True)
class GatherFeet:
    """Where steps from some nodes end. The kernel takes the nodes a vector at a time."""

    layout: Layout
    nodes: NDArray[np.int32]  # (axis, node): their indices
    steered: Floats32  # (axis, u, node)
    pushed: Floats32  # (axis, d, u, node)
    error_factors: Factors
    nbytes: int

    @classmethod
    def build(cls, layout: Layout, rows: Integers, moves: Moves, controls: int) -> GatherFeet:
        moves, nodes = moves.ends(), np.array(np.unravel_index(rows, layout.shape), np.int32)
        steered, pushed = (part[:, 0] for part in moves.spread(controls))
        factors = np.empty((len(nodes), 2, len(rows)), np.uint8)
        factors_kernel()(nodes, steered, pushed, _axes(layout), factors[:, 0], factors[:, 1])
        return cls(layout, nodes, steered, pushed, factors, sum(part.nbytes for part in moves))

    @staticmethod
    def row_width(layout: Layout) -> int:
        return 1

    @staticmethod
    def clearance_table(layout: Layout, rows: int, controls: int) -> Values:
        return np.empty((controls, rows), np.int16).T[:, :, None]

    @staticmethod
    def source(
        layout: Layout, correction: InterpolationCorrection, slices: list[Values]
    ) -> NDArray[Any]:
        """The corrected slices, flattened, with each value and its neighbour in 32 bits."""
        flat = correction.flattened(slices, 0, sum(layout.strides.values()) + 1)
        return np.left_shift(flat[:, 1:], 16, dtype=np.int32) | flat[:, :-1].view(np.uint16)

    def back_up(
        self, source: Any, clearance: Values, tiles: Integers, columns: slice, *out: NDArray[Any]
    ) -> None:
        """Writes the values and the best controls of these vectors of nodes into `out`."""
        layout, (disturbances, controls) = self.layout, self.pushed.shape[1:3]
        tables = self.nodes, self.steered, self.pushed, clearance[:, :, 0].T
        gather_kernel(len(layout.order))(
            source,
            *tables,
            tiles.astype(np.int32),
            _far_apart(controls),
            _far_apart(disturbances),
            _axes(layout),
            *(each.reshape(len(each), -1, LANES) for each in out),
        )


def _axes(layout: Layout) -> NDArray[np.int32]:
    """For each axis: its last index, its period or 0, its stride, and the padding before it."""
    axes = [
        (a.points - 1, a.points * a.periodic, layout.strides[n], HALO * a.periodic)
        for n, a in enumerate(layout.grid.axes)
    ]
    return np.array(axes, np.int32)


def _far_apart(count: int) -> NDArray[np.int32]:
    """An order of samples: the two ends, and then ever finer. A good one is soon met that way."""
    coarseness = [count if n in (0, count - 1) else n & -n for n in range(count)]
    return np.argsort(np.negative(coarseness), kind="stable").astype(np.int32)
