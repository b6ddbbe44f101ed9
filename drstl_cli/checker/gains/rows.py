"""The rows of the closed loop's zonotope."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Integers
from drstl_cli.problem.model import Problem


class Rows(NamedTuple):
    """The states, with a delay the last command, the command, and the time, in this order."""

    states: slice
    last: slice
    command: slice
    time: int

    @classmethod
    def of(cls, problem: Problem) -> Rows:
        states, measured = len(problem.axes), len(problem.loop_axes)
        time = measured + len(problem.controls)
        return cls(slice(0, states), slice(states, measured), slice(measured, time), time)

    @property
    def size(self) -> int:
        return self.time + 1

    @property
    def measured(self) -> slice:
        """What the controller reads."""
        return slice(0, self.last.stop)

    def inputs(self, acting: slice) -> Integers:
        """Those of (x, u, t), while some rows act as the control."""
        return np.asarray(np.r_[self.states, acting, self.time])
