"""Closes the tube of a mission that lasts for ever into a cycle.

Once the tube has settled, one instant's cells are laid over all states that have about its value.
The tube goes on from the whole of those cells, until it is back within them.
"""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.cells.tree import NO_CELL, Cells
from drstl_cli.checker.sensor import Sensor
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.layer import Front
from drstl_cli.engines.grid.cells.repair import Lost
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.problem.model import ranges_of
from drstl_cli.stl.automaton import Automaton


class NotClosingError(Exception):
    """Every cycle that was tried has been given up."""


class Closing:
    """`start` is the first instant of the cycle, while one is being tried. For a mission that
    ends, there never is one.
    """

    def __init__(self, values: ValueFunction, sensor: Sensor, automaton: Automaton) -> None:
        self._values, self._sensor, self._automaton = values, sensor, automaton
        self._steady_from, self._gap, self._cycles = automaton.own_instants - 1, tuning.CYCLE_GAP, 0
        self._worst: dict[int, float] = {}  # of the tube, at each instant
        self.start: int | None = None

    def is_closed(self, cells: list[Cells], fronts: list[Front]) -> bool:
        """Asked before each instant is built. If the tube has settled again outside the cycle's
        cells, the lists are cut back to its start, where more cells are then tried.
        """
        instant = len(cells)
        self._worst[instant] = fronts[-1].worst
        if self._automaton.is_forever and instant + 3 > len(self._automaton.times):
            raise NotClosingError
        if self.start is None or instant < self.start:  # as after a repair
            self.start = instant if self._is_settled(instant, self._steady_from) else None
        elif instant > self.start and self._covers(cells[self.start], fronts[-1]):
            return True
        elif self._is_settled(instant, self.start + 1):
            self._cycles += 1
            if self._cycles > tuning.MOST_CYCLES:
                raise NotClosingError
            self._gap = 2 * self._gap + max(self._worst[self.start] - self._worst[instant], 0)
            del cells[self.start :], fronts[self.start + 1 :]
        return False

    def seed(self, instant: int, front: Front, variation: float) -> Front | None:
        """If the cycle starts here, the box round the states to cover, with their least value."""
        if instant != self.start:
            return None
        floor, grid = front.worst - self._gap - 2 * variation, self._values.grid
        nodes = np.argwhere(self._values.slice(instant, 0) >= floor * grid.units_per_cell)
        box = ranges_of(self._sensor.axes)
        box[:, : len(grid.axes)] = box[0, : len(grid.axes)] + grid.spacing * np.array(
            [nodes.min(axis=0, initial=max(grid.shape)) - 1, nodes.max(axis=0, initial=0) + 1]
        )
        return Front(Interval(*box[:, :, None]), np.zeros(1, np.intp), floor)

    def takes(self, built: tuple[Cells, Front] | Lost, front: Front) -> bool:
        """Whether the cells built on a seed hold the tube. If not, it must settle further first."""
        if not isinstance(built, Lost) and self._covers(built[0], front):
            return True
        self.start, self._steady_from, self._gap = None, self.start or 0, 2 * self._gap
        return False

    def _covers(self, cells: Cells, front: Front) -> bool:
        boxes, modes = self._sensor.wrapped(front.boxes, front.modes)
        leaves = cells.overlaps(self._sensor.measured(boxes), modes)[1]
        return bool((cells.transition[leaves] != NO_CELL).all())

    def _is_settled(self, instant: int, since: int) -> bool:
        """Whether the worst value has stopped rising, or has had its time."""
        before = instant - tuning.SETTLING_STEPS
        if before < since:
            return False
        rise = self._worst[instant] - min(map(self._worst.__getitem__, range(before, instant)))
        return rise < tuning.SETTLING_RISE or instant - since >= tuning.MOST_SETTLING_STEPS
