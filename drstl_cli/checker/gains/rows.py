"""The rows of the closed loop's zonotope."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from drstl_cli.checker.boxes import Floats, Integers
from drstl_cli.expression.intervals import Interval
from drstl_cli.problem.model import Problem


@dataclass(frozen=True, eq=False)
class Rows:
    """The states, with a delay the last command, the memory, the command and the time.

    If it `has_noise`, the sensor's part in the last command and in the command follow.
    """

    states: slice
    last: slice
    command: slice
    time: int
    lengths: Floats  # of the ranges of (x, u, t), where the time's is 0
    has_noise: bool = False

    @classmethod
    def of(cls, problem: Problem, may_have_noise: bool = False, memory: int = 0) -> Rows:
        states, measured, loop = len(problem.axes), len(problem.loop_axes), problem.loop
        time = measured + memory + len(problem.controls)
        of_controls = [control.high - control.low for control in problem.controls]
        lengths = np.array([*(axis.length for axis in problem.axes), *of_controls, 0.0])
        has_noise = may_have_noise and any(loop.sensor_error) and loop.delay[0] < loop.delay[1]
        slices = slice(0, states), slice(states, measured), slice(measured + memory, time)
        return cls(*slices, time, lengths, has_noise)

    @property
    def size(self) -> int:
        return self.time + 1 + 2 * int(self.time - self.command.start) * self.has_noise

    @property
    def last_noise(self) -> slice:
        return slice(self.time + 1, (self.time + 1 + self.size) // 2)

    @property
    def noise(self) -> slice:
        return slice(self.last_noise.stop, self.size)

    @property
    def memory(self) -> slice:
        return slice(self.last.stop, self.command.start)

    @property
    def measured(self) -> slice:
        """What gains read."""
        return slice(0, self.last.stop)

    def scales(self, step: float) -> Floats:
        """The usual size of each row."""
        scales = np.full(self.size, step)
        for acting in self.acting(0.5 if self.last.stop > self.last.start else 1):
            scales[self.inputs(acting)[:-1]] = np.where(self.lengths, self.lengths, 1)[:-1]
        scales[self.time + 1 :] = np.tile(scales[self.command], 2 * self.has_noise)
        return scales

    def acting(self, share: float) -> list[slice]:
        """The commands that may act, while the new one has this share."""
        return [self.last] * (share < 1) + [self.command] * (share > 0)

    def inputs(self, acting: slice) -> Integers:
        """Those of (x, u, t), while some rows act as the control."""
        return _places(self.states.stop, acting.start, acting.stop, self.time)

    def of_inputs(self, box: Interval, share: float) -> Interval:
        """The box of (x, u, t), from one of all the rows."""
        acting = self.acting(share)
        first, last = self.inputs(acting[0]), self.inputs(acting[-1])
        low, high = box
        return Interval(np.minimum(low[first], low[last]), np.maximum(high[first], high[last]))


@cache
def _places(states: int, first: int, stop: int, time: int) -> Integers:
    return np.array([*range(states), *range(first, stop), time])
