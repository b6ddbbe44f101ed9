"""From true states to what the controller can measure, and back."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats, Integers, clipped, joined, pick
from drstl_cli.expression.intervals import INTERVALS, Interval
from drstl_cli.problem.model import Problem

# In cells. Always allowed, so that the rounding of a user's own integrator stays in the cells.
LEAST_ERROR = 1e-7

add, sub, mul = (INTERVALS[name] for name in ["add", "sub", "mul"])


class Sensor:
    """A measurement errs by at most `error`, and is wrapped into range on a periodic axis.

    The last command, where a delay makes it a part of the state, is known exactly.
    """

    def __init__(self, problem: Problem) -> None:
        self.axes = axes = problem.loop_axes
        self.declared: Floats = np.zeros((len(axes), 1))
        self.declared[: len(problem.axes), 0] = problem.loop.sensor_error
        limits = [(a.low, a.high) if a.periodic else (-np.inf, np.inf) for a in axes]
        self.range = Interval(*np.array(limits).T[:, :, None])
        least = np.array([[LEAST_ERROR * axis.spacing] for axis in axes])
        # Wrapping a measurement rounds it, and so does this sum.
        size = np.array([[axis.periodic * max(-axis.low, axis.high)] for axis in axes])
        self.error: Floats = self.declared + least + 1e-14 * (size + self.declared)

    def widened(self, boxes: Boxes) -> Boxes:
        """What true states can be measured as, and equally what measurements can come from."""
        wide: Boxes = add(boxes, Interval(-self.error, self.error))
        return wide

    def measured(self, boxes: Boxes) -> Boxes:
        """The measurements in range of boxes that `wrapped` gave."""
        return clipped(self.widened(boxes), self.range)

    def within(self, hulls: Boxes, cells: Boxes) -> Boxes:
        """The true states of each hull that can be measured in its cell."""
        return clipped(hulls, self.widened(cells))

    def all_within(self, cells: Boxes) -> Boxes:
        """All true states that can be measured in each cell, of those in the states' ranges."""
        limits = [(-np.inf, np.inf) if a.periodic else (a.low, a.high) for a in self.axes]
        return self.within(Interval(*np.array(limits).T[:, :, None]), cells)

    def wrapped(self, boxes: Boxes, modes: Integers) -> tuple[Boxes, Integers]:
        """A copy of each box for every whole turn that brings some of its measurements in range."""
        for index, axis in enumerate(self.axes):
            if axis.periodic and len(modes):
                period, seen = sub(axis.high, axis.low), self.widened(boxes)
                along = sub(Interval(seen.low[index], seen.high[index]), axis.low)
                first, last = INTERVALS["floor"](INTERVALS["div"](along, period))
                # A box that is wider than two turns covers all of the axis in its second.
                copies = [(first + n <= last).nonzero()[0] for n in range(3)]
                turns = np.concatenate([first[copy] + n for n, copy in enumerate(copies)])
                boxes = joined(*(pick(boxes, copy) for copy in copies))
                modes = modes[np.concatenate(copies)]
                moved = sub(Interval(boxes.low[index], boxes.high[index]), mul(turns, period))
                for corner, end in zip(boxes, moved, strict=True):
                    corner[index] = np.where(turns == 0, corner[index], end)
        return boxes, modes
