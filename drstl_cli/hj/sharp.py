"""Sharp features of f: jumps and pulses that fall between the samples of a Runge-Kutta step.

They are found by interval arithmetic, and crossed in shorter steps. Jumps are found from the
switches of f, and not only from the derivative that the checker uses, so that rollouts test it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from drstl_cli.expression.cost import step_operations
from drstl_cli.expression.derivative import ONE, ZERO, derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.switches import switches
from drstl_cli.expression.tree import TIME, Expression, fold, lookups, names
from drstl_cli.hj import tuning
from drstl_cli.hj.barriers import Barriers
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem
from drstl_cli.work import count

Advance = Callable[[Any, Any, Any, Any, Any, Any], list[Any]]


class SharpFeatures:
    """A detector of sharp features in a problem's f, and an adaptive integrator across them."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._states = problem, problem.state_names
        self._inputs = [c.name for c in problem.controls] + [d.name for d in problem.disturbances]
        moving: dict[str, Expression] = dict(zip(self._states, problem.dynamics, strict=True))
        changes = [derivative(rate, {**moving, TIME: ONE}) for rate in problem.dynamics]
        jumps = list(map(_may_jump, problem.dynamics))
        self._program = Program([*map(split_at_seams, problem.dynamics), *changes, *jumps])
        self._operations = step_operations(problem.dynamics)  # of a try
        self._read = frozenset().union(*map(names, problem.dynamics))
        self.barriers = Barriers(problem)
        self._cell = np.array([[axis.spacing] for axis in problem.axes])

    def exist(self, disturbances: Floats, step: float, times: tuple[float, float]) -> bool:
        """Whether a step of this length can miss a feature anywhere on the grid, within some times
        and the box round some disturbances.
        """
        problem = self._problem
        ranges = {
            **{axis.name: (axis.low, axis.high) for axis in problem.axes},
            **{control.name: (control.low, control.high) for control in problem.controls},
            **{
                d.name: (v.min(), v.max())
                for d, v in zip(problem.disturbances, disturbances.T, strict=True)
            },
            TIME: times,
        }
        cut = [name for name in (*self._states, TIME) if name in self._read]
        parts = int(tuning.SMOOTHNESS_REGIONS ** (1 / max(len(cut), 1)))
        variables = {name: Interval(*map(np.float64, ends)) for name, ends in ranges.items()}
        for name, index in zip(cut, np.indices([parts] * len(cut)), strict=True):
            edges = np.linspace(*ranges[name], parts + 1)
            variables[name] = Interval(edges[index.ravel()], edges[index.ravel() + 1])
        bends = self._enclosures(variables, parts ** len(cut))[1]
        if any(map(lookups, problem.dynamics)):  # a step near missing data is lost anyway
            bends = bends[~np.isnan(bends)]
        return not (bends * step**2 / 8 <= tuning.SMOOTH_ERROR_BOUND).all()

    def resolved(
        self,
        advance: Advance,
        state: Sequence[Any] | Floats,
        control: Sequence[Any] | Floats,
        disturbance: Sequence[Any] | Floats,
        time: Any,
        step: float,
        plain: tuple[list[Any], list[Any]],
        tolerance: float,
    ) -> tuple[list[Any], list[Any]]:
        """The middle and end of a step, integrated adaptively where Runge-Kutta's `plain` ones may
        have missed a feature. Mostly they have not, and are returned as they are.
        """
        arrays = np.broadcast_arrays(time, *state, *plain[0], *plain[1], *control, *disturbance)
        table, rank = np.array(arrays, np.float64).reshape(len(arrays), -1), len(self._states)
        (now,), start, middle, end, inputs = np.split(
            table, [1, 1 + rank, 1 + 2 * rank, 1 + 3 * rank]
        )
        (live,) = (self._doubt(start, end, inputs, now, step).max(axis=0) > tolerance).nonzero()
        if not len(live):
            return plain
        end[:, live] = start[:, live]
        done, length = np.zeros(len(now)), np.full(len(now), step / 4)
        visits, resting = [], np.zeros(start.shape, bool)
        for tries in range(tuning.MOST_SHARP_TRIES):
            count("enclosure", self._operations)
            count("enclosed box", self._operations * len(live))
            at, held, clock = end[:, live], inputs[:, live], now[live] + done[live]
            h = (
                step - done[live]
                if tries + 1 == tuning.MOST_SHARP_TRIES
                else np.minimum(length[live], step - done[live])
            )
            resting[:, live] |= self.barriers.comes_to_rest(at, held, h, tolerance)
            still = resting[:, live]
            moved = np.array(
                advance(at, held[: len(control)], held[len(control) :], clock, h, still)
            )
            allowed = tolerance * 2 ** (tries / tuning.SHARP_TRIES_A_DOUBLING)
            in_doubt = (self._doubt(at, moved, held, clock, h) > allowed) & ~still
            passed = ~in_doubt.any(axis=0) | (h < 1e-12 * step)
            length[live] = np.where(still.all(axis=0), step, h * np.where(passed, 2.0, 0.25))
            end[:, live[passed]] = moved[:, passed]
            done[live[passed]] += h[passed]
            visits.append((live[passed], done[live[passed]] / step, moved[:, passed]))
            if not len(live := live[done[live] < step * (1 - 1e-13)]):
                break
        farthest = np.full(len(now), -1.0)
        for members, share, point in visits:
            chord = start[:, members] + share * (end[:, members] - start[:, members])
            off = np.nan_to_num(np.abs(point - chord) / self._cell).max(axis=0)
            better = off > farthest[members]
            farthest[members[better]], middle[:, members[better]] = off[better], point[:, better]
        shape = rank, *arrays[0].shape
        return list(middle.reshape(shape)), list(end.reshape(shape))

    def _doubt(self, start: Floats, end: Floats, inputs: Floats, time: Floats, step: Any) -> Floats:
        """In cells, how far a step can err on each axis: by the spread of f, or by that of df/dt.

        The first says nothing where the step may have jumped over a place of rest, however thin.
        """
        boxes = map(Interval, np.minimum(start, end), np.maximum(start, end))
        variables: dict[str, Any] = dict(zip(self._states, boxes, strict=True))
        variables |= dict(zip(self._inputs, inputs, strict=True))
        rates, bends = self._enclosures({**variables, TIME: Interval(time, time + step)}, len(time))
        may_rest = self.barriers.is_scalar & (rates.low < 0) & (rates.high > 0)
        spread = np.where(may_rest, np.inf, rates.high - rates.low)
        return np.asarray(np.fmin(spread * step, bends * step**2 / 8))

    def _enclosures(self, variables: dict[str, Any], boxes: int) -> tuple[Interval, Floats]:
        """That of f, and the width of that of df/dt; in cells, and shaped (axis, box)."""
        ends = np.empty((2, 3 * len(self._states), boxes))
        with np.errstate(all="ignore"):
            for n, value in enumerate(self._program(variables, UNROUNDED)):
                ends[0, n], ends[1, n] = as_interval(value)
            low, high = ends.reshape(2, 3, -1, boxes) / self._cell
            return Interval(low[0], high[0]), np.where(high[2] > low[2], np.inf, high[1] - low[1])


def _may_jump(rate: Expression) -> Expression:
    """An expression that has no width over a box only if no switch of the rate changes in it."""
    return fold("add", switches(rate) or [ZERO])
