"""The vector field f over boxes of states, for every disturbance within a bound."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats
from drstl_cli.checker.disturbances import disturbance_cover
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import TIME, Expression, Name, names, substitute
from drstl_cli.problem.model import Problem


class VectorField:
    """f in interval arithmetic. Boxes and controls have one column each.

    Controls with a first dimension more are the two ends of ranges. Within those they may vary at
    will, as disturbances do.
    """

    def __init__(self, problem: Problem, bound: float) -> None:
        self._states, f = problem.state_names, problem.dynamics
        self._controls = [control.name for control in problem.controls]
        cover = disturbance_cover(problem, bound)
        self.disturbance_boxes = cover.low.shape[1]
        self._disturbances = {
            d.name: Interval(low[:, None], high[:, None])
            for d, low, high in zip(problem.disturbances, *cover, strict=True)
        }
        self.read = np.array([[any(x in names(rate) for rate in f)] for x in self._states])
        self.free = ~self.read & np.array([[not axis.saturates] for axis in problem.axes])
        self.is_constant = not any(names(rate) & {TIME, *self._states} for rate in f)
        ends = [(a.low, a.high) if a.saturates else (-np.inf, np.inf) for a in problem.axes]
        self.stops: Boxes | None = None  # at which saturating states are held
        if any(axis.saturates for axis in problem.axes):
            self.stops = Interval(*np.array(ends).T[:, :, None])
        self._rates = _program(f)
        moving: dict[str, Expression] = {x: Name(f"{x} rate") for x in self._states}
        moving[TIME] = ONE
        self._changes = Program([derivative(rate, moving) for rate in f])
        slopes = (derivative(rate, {x: ONE}) for x in self._states for rate in f)
        self._jacobian = Program(list(slopes) if problem.is_discrete else [])
        self._faces = _program(
            [
                substitute(rate, {x: Name(f"{x} {face}")})
                for face in ("lower", "upper")
                for x, rate in zip(self._states, f, strict=True)
            ]
        )

    def stopped(self, boxes: Boxes) -> Boxes:
        """With each saturating state within its range."""
        return boxes if self.stops is None else Interval(*np.clip(boxes, *self.stops))

    def rates(self, boxes: Boxes, controls: Floats, time: Interval) -> Boxes:
        return self._evaluate(self._rates, controls, time, {"": boxes})

    def changes(self, boxes: Boxes, controls: Floats, time: Interval, rates: Boxes) -> Boxes:
        """df/dt along any path in the boxes at these rates, with the disturbance held still."""
        return self._evaluate(self._changes, controls, time, {"": boxes, " rate": rates})

    def jacobian(self, boxes: Boxes, controls: Floats, time: Interval) -> list[Boxes]:
        """df/dx_j over the boxes, for each state j; in discrete time only."""
        slopes = self._evaluate(self._jacobian, controls, time, {"": boxes})
        return list(map(Interval, *(np.split(end, len(self._states)) for end in slopes)))

    def face_rates(self, lower: Boxes, upper: Boxes, controls: Floats, time: Interval) -> Boxes:
        """The least f_i with x_i in `lower`, and the greatest with x_i in `upper`. The other
        states lie anywhere from one to the other.
        """
        states = {"": Interval(lower.low, upper.high), " lower": lower, " upper": upper}
        low, high = self._evaluate(self._faces, controls, time, states)
        return Interval(low[: len(self._states)], high[len(self._states) :])

    def _evaluate(
        self, program: Program, controls: Floats, time: Interval, states: dict[str, Boxes]
    ) -> Boxes:
        variables = {TIME: time, **self._disturbances}
        inputs = controls if controls.ndim == 2 else map(Interval, *controls)
        variables |= dict(zip(self._controls, inputs, strict=True))
        for suffix, boxes in states.items():
            variables |= {
                x + suffix: Interval(*e) for x, *e in zip(self._states, *boxes, strict=True)
            }
        values = list(map(as_interval, program(variables, INTERVALS)))
        result = Interval(*np.empty((2, len(values), controls.shape[-1])))
        for n, (low, high) in enumerate(values):  # a first dimension runs over the disturbances
            result.low[n] = low.min(axis=0) if np.ndim(low) == 2 else low
            result.high[n] = high.max(axis=0) if np.ndim(high) == 2 else high
        return result


def _program(expressions: Sequence[Expression]) -> Program:
    return Program([split_at_seams(expression) for expression in expressions])
