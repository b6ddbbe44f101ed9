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
    """The order of the rows: states, last command (only with a delay), memory, command and time.

    If `has_noise`, rows follow for the sensor noise in the last command, and then in the new one.
    """

    states: slice
    last: slice
    command: slice
    time: int
    lengths: Floats  # the width of the range of each of (x, u, t); 0 for the time
    has_noise: bool = False

    @classmethod
    def of(cls, problem: Problem, may_have_noise: bool = False, memory: int = 0) -> Rows:
        """Lay out the rows, with `memory` rows for the controller's memory.

        There are noise rows only if `may_have_noise` and the loop has both sensor error and jitter.
        """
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
        """The rows of x in the feedback K (x - z): the states and any last command."""
        return slice(0, self.last.stop)

    def scales(self, step: float) -> Floats:
        """Return the typical magnitude of each row, for a substep of length `step`."""
        scales = np.full(self.size, step)
        for acting in self.acting(0.5 if self.last.stop > self.last.start else 1):
            scales[self.inputs(acting)[:-1]] = np.where(self.lengths, self.lengths, 1)[:-1]
        scales[self.time + 1 :] = np.tile(scales[self.command], 2 * self.has_noise)
        return scales

    def acting(self, share: float) -> list[slice]:
        """Return the rows of each command that may act. `share` is as in `Flow`."""
        return [self.last] * (share < 1) + [self.command] * (share > 0)

    def inputs(self, acting: slice) -> Integers:
        """Return the row indices of (x, u, t), with the rows `acting` as u."""
        return _places(self.states.stop, acting.start, acting.stop, self.time)

    def of_inputs(self, box: Interval, share: float) -> Interval:
        """Project a box over all the rows onto (x, u, t), covering each command that may act."""
        acting = self.acting(share)
        first, last = self.inputs(acting[0]), self.inputs(acting[-1])
        low, high = box
        return Interval(np.minimum(low[first], low[last]), np.maximum(high[first], high[last]))


@cache
def _places(states: int, first: int, stop: int, time: int) -> Integers:
    return np.array([*range(states), *range(first, stop), time])
