"""Two remedies that keep interpolation from leaking through obstacles the grid barely resolves.

Only the sign of a value matters, so both may deepen what is negative already. They never raise a
value.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.tree import TIME, lookups
from drstl_cli.hj import tuning
from drstl_cli.hj.grid import HIGHEST, ROUNDING, Grid, Integers, Values
from drstl_cli.hj.margins import Clause
from drstl_cli.hj.tables.layout import Layout


@dataclass(frozen=True)
class Obstacle:
    """The adjustments to one clause's margin: how much it is deepened, and which nodes are lost."""

    # Inside, the margin m becomes m - steepness * m**2, which is wholly lost at the deepest point.
    # Otherwise going through a shallow obstacle would look almost as good as winning.
    steepness: float
    # Nodes next to a wall so thin that the nodes on both its sides are clear, if there are any.
    walled: NDArray[np.bool_] | None

    def deepened(self, margin: Any) -> Any:
        return margin - self.steepness * np.minimum(margin, 0) ** 2

    def walls(self, layout: Layout, rows: Integers) -> Values | None:
        """Those nodes as a table of clearances for some rows."""
        if self.walled is None:
            return None
        walled = layout.pick_rows(self.walled, rows)[:, None]
        return np.where(walled, np.int16(-HIGHEST), np.int16(HIGHEST))


def survey(clause: Clause, grid: Grid, time: float) -> Obstacle:
    """Measure a clause's depth on the grid, and find its walls that are thinner than a cell."""
    nodes: dict[str, Any] = {**grid.mesh(), TIME: np.float64(time)}
    margin = clause.program(nodes)[0]
    depth = max(-float(np.nanmin(margin, initial=0)), tuning.LEAST_OBSTACLE_DEPTH)
    if lookups(clause.margin):  # data hold many obstacles, and the deepest says nothing of the rest
        depth = min(depth, tuning.DEPTH_OF_DATA)
    walled = np.zeros(np.shape(margin), bool)
    for axis in grid.axes:
        if axis.name in clause.reads:
            here, cell = nodes[axis.name], axis.spacing
            behind, ahead = (
                clause.program({**nodes, axis.name: here + c})[0] for c in (-cell, cell)
            )
            dip = clause.lowest(*({**nodes, axis.name: here + c / 2} for c in (-cell, cell)))
            # Beside a thick obstacle the margin is nearly linear; across a wall it is a sharp V.
            sharp = behind + ahead - 2 * dip > tuning.THIN_WALL_BEND
            thin = np.minimum(behind, ahead) > -tuning.THIN_WALL_SIDE_DEPTH
            walled |= (dip < -ROUNDING) & thin & sharp
    return Obstacle(max(grid.saturation - depth, 0) / depth**2, walled if walled.any() else None)
