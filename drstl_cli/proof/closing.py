"""Closes the tube of a mission that lasts for ever into a cycle.

Once the tube has settled, one instant's cells are laid over all states that have about its value.
The tube goes on from the whole of those cells, until it is back within them.
"""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.cells import Cells
from drstl_cli.checker.sensor import Sensor
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.proof import tuning
from drstl_cli.proof.layer import Front


class Closing:
    """`start` is the first instant of the cycle, while one is being tried."""

    def __init__(self, values: ValueFunction, sensor: Sensor, steady_from: int) -> None:
        self._values, self._sensor, self._steady_from = values, sensor, steady_from
        self.start: int | None = None
        self._worst: dict[int, float] = {}  # of the tube, at each instant
        self._gap = tuning.CYCLE_GAP

    def seed(self, instant: int, front: Front, variation: float) -> Front | None:
        """If the cycle starts here, the box round the states to cover, with their least value."""
        self._worst[instant] = front.worst
        if self.start is not None and instant < self.start:  # a repair has gone back
            self.start = None
        if self.start is None and self._is_settled(instant, self._steady_from):
            self.start = instant
        if instant != self.start:
            return None
        floor, grid = front.worst - self._gap - 2 * variation, self._values.grid
        nodes = np.argwhere(self._values.slice(instant, 0) >= floor * grid.units_per_cell)
        box = np.array([(axis.low, axis.high) for axis in self._sensor.axes]).T
        box[:, : len(grid.axes)] = box[0, : len(grid.axes)] + grid.spacing * np.array(
            [nodes.min(axis=0, initial=max(grid.shape)) - 1, nodes.max(axis=0, initial=0) + 1]
        )
        return Front(Interval(*box[:, :, None]), np.zeros(1, np.intp), floor)

    def postpone(self, instant: int) -> None:
        """The cells that were found here do not hold the tube, so it must settle further first."""
        self.start, self._steady_from, self._gap = None, instant, 2 * self._gap

    def covers(self, cells: Cells, front: Front) -> bool:
        boxes, modes = self._sensor.wrapped(front.boxes, front.modes)
        return cells.cover(self._sensor.measured(boxes), modes)

    def gives_up(self, instant: int) -> bool:
        """Whether the tube has settled again outside the cells. Then more of them are tried."""
        assert self.start is not None
        if gives_up := self._is_settled(instant, self.start + 1):
            self._gap = 2 * self._gap + max(self._worst[self.start] - self._worst[instant], 0)
        return gives_up

    def _is_settled(self, instant: int, since: int) -> bool:
        """Whether the worst value has stopped rising, or has had its time."""
        before = instant - tuning.SETTLING_STEPS
        if before < since:
            return False
        rise = self._worst[instant] - min(map(self._worst.__getitem__, range(before, instant)))
        return rise < tuning.SETTLING_RISE or instant - since >= tuning.MOST_SETTLING_STEPS
