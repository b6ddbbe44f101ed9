"""The control for after the mission, as a coarse table that exported code can hold too."""

from __future__ import annotations

import numpy as np

from drstl_cli.control import tuning
from drstl_cli.control.lookahead import Lookahead, rows_of
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.stl.automaton import ACCEPTING


class Resting:
    """For each cell of a uniform grid, the row of the control that moves its centre least."""

    def __init__(self, lookahead: Lookahead) -> None:
        axes = lookahead.scheme.grid.axes
        most = int(tuning.RESTING_CELLS ** (1 / len(axes)))
        self.shape = tuple(min(axis.points, most) for axis in axes)
        self.low = np.array([[axis.low] for axis in axes])
        self.width = np.array([[a.length / n] for a, n in zip(axes, self.shape, strict=True)])
        centres = self.low + self.width * (np.indices(self.shape).reshape(len(axes), -1) + 0.5)
        decision = lookahead.decide(0, centres, np.full(centres.shape[1], ACCEPTING))
        self.rows = rows_of(lookahead.scheme.controls, decision.command)

    def at(self, states: Floats) -> Integers:
        cells = np.floor((states[: len(self.shape)] - self.low) / self.width)
        inside = cells.clip(0, np.array(self.shape)[:, None] - 1).astype(np.intp)
        return np.asarray(self.rows[np.ravel_multi_index(tuple(inside), self.shape)])
