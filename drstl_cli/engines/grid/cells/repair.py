"""What the builder learns from a failure: states to steer clear of, and a guide lowered there."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Floats, Integers
from drstl_cli.checker.sensor import Sensor
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.hj.grid import HIGHEST, Values, locate
from drstl_cli.hj.value_function import ValueFunction


class Lost(NamedTuple):
    """The centres of cells for which no decision was found."""

    states: Floats
    modes: Integers
    values: Floats  # by the look-ahead
    reason: str = ""

    def joined(self, other: Lost) -> Lost:
        pairs: Any = zip(self[:3], other[:3], strict=True)
        states, modes, values = (np.hstack(pair) for pair in pairs)
        return Lost(states, modes, values, self.reason or other.reason)


class Repairs:
    """`values` is the guide as it stands after all failures so far."""

    def __init__(self, guide: ValueFunction, sensor: Sensor) -> None:
        self._sensor = sensor
        self._lost: dict[int, Lost] = {}
        self._lowered: dict[tuple[int, int], Values] = {}
        self.values = ValueFunction(
            guide.grid,
            lambda *row: self._lowered[row] if row in self._lowered else guide.slice(*row),
        )

    def learn(self, instant: int, lost: Lost) -> None:
        """Lower the nodes round each state just enough to make its interpolated value negative."""
        grid = self.values.grid
        self._lost[instant] = lost.joined(self._lost[instant]) if instant in self._lost else lost
        believed = self.values.at(instant, lost.states, lost.modes)
        excess = np.maximum(believed - np.minimum(lost.values, 0), 0) + tuning.PENALTY
        for mode in set(lost.modes.tolist()):
            here, sides = lost.modes == mode, []
            for axis, state in zip(grid.axes, lost.states[:, here], strict=True):
                node, share = locate(axis, state)
                norm = share**2 + (1 - share) ** 2
                sides.append([(node, (1 - share) / norm), ((node + 1) % axis.points, share / norm)])
            drop = np.zeros(grid.shape, np.float32)
            for corner in itertools.product(*sides):
                nodes, weights = zip(*corner, strict=True)
                np.maximum.at(drop, nodes, excess[here] * np.prod(weights, axis=0))
            lowered = self.values.slice(instant, mode) - drop * grid.units_per_cell
            self._lowered[instant, mode] = np.maximum(lowered, -HIGHEST).astype(np.int16)

    def to_avoid(self, instant: int, boxes: Boxes, modes: Integers) -> Flags:
        """Which boxes hold a state that has failed."""
        hits = np.zeros(len(modes), bool)
        if instant in self._lost:
            lost = self._lost[instant]
            few = slice(None, None, len(lost.modes) // tuning.MOST_FAILURES_KEPT + 1)
            states, their_modes = lost.states[:, None, few], lost.modes[few]
            boxes, origin = self._sensor.wrapped(boxes, np.arange(len(modes)))
            low, high = (corner[: len(states), :, None] for corner in self._sensor.widened(boxes))
            near = (low <= states.max(axis=2, keepdims=True)) & (
                high >= states.min(axis=2, keepdims=True)
            )
            (nearby,) = near.all(axis=(0, 2)).nonzero()
            for block in np.array_split(nearby, len(nearby) // 1000 + 1):
                holds = ((low[:, block] <= states) & (states <= high[:, block])).all(axis=0)
                holds &= modes[origin[block], None] == their_modes
                hits[origin[block[holds.any(axis=1)]]] = True
        return hits
