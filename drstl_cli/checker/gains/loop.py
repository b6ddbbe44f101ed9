"""One step of the closed loop, for a zonotope: the decision, and then the motion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.delay import spans
from drstl_cli.checker.gains.flow import flow
from drstl_cli.checker.gains.relaxation import Relaxation, Relaxer
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import SLACK, Sweep, Zonotope
from drstl_cli.checker.sensor import Sensor
from drstl_cli.expression.intervals import INTERVALS, Interval
from drstl_cli.problem.model import Problem

hull = INTERVALS["hull"]


class NotEnclosedError(Exception):
    """No box was found that a substep stays in."""


class ClosedLoop:
    """The plant, the sensor and the delay of a problem, under every disturbance within a bound."""

    def __init__(self, problem: Problem, bound: float, substeps: int) -> None:
        self._problem, self._substeps, self.rows = problem, substeps, Rows.of(problem)
        self.relaxer, self.sensor = Relaxer(problem, bound), Sensor(problem)
        self._motion = Interval(*np.zeros((2, len(problem.axes))))  # of the last sweep's faces

    def start(self) -> Zonotope:
        """The box round the initial set, with the idle control, at time 0."""
        initial, idle = self._problem.initial, self._problem.loop.idle
        rest = [*idle * (1 + self._problem.loop.is_delayed), 0.0]
        return self.of_box(
            Interval(np.array([*initial.low, *rest]), np.array([*initial.high, *rest]))
        )

    def of_box(self, box: Interval) -> Zonotope:
        return Zonotope.of_box(box, len(self._problem.ball_members))

    def decided(self, states: Zonotope, z: Floats, v: Floats, gain: Floats) -> Zonotope:
        """With the command v + K (x - z), for any measurement x, as floating point computes it."""
        rows, error = self.rows, self.sensor.error[:, 0]
        origin, matrix = np.zeros(rows.size), np.zeros((len(v), rows.size))
        origin[rows.measured], matrix[:, rows.measured] = z, gain
        rounding = SLACK * (abs(v) + abs(gain) @ (states.reach(origin)[rows.measured] + error))
        # An error that the file declares gets a generator. The least one is too small to need it.
        is_declared, noise = self.sensor.declared[:, 0] > 0, np.zeros((rows.size, len(z)))
        noise[rows.command] = gain * error * is_declared
        rounding += abs(gain) @ (error * ~is_declared)
        decided = states.assigned(rows.command, v, matrix, origin, rounding)
        decided = decided.plus(noise, np.zeros(states.balls.shape[::2]), np.zeros(rows.size))
        is_exact = ~gain.any(axis=1)
        exact = Interval(np.where(is_exact, v, -np.inf), np.where(is_exact, v, np.inf))
        return decided.within(rows.command, exact)

    def moved(
        self, states: Zonotope, times: Sequence[float], f: Relaxation | None = None
    ) -> Iterator[Zonotope | Sweep]:
        """The sweeps of a step, of which discrete time has none, and last of all its end.

        With `f`, they hold only those solutions that stay where it was relaxed.
        Raises NotEnclosedError.
        """
        rows = self.rows
        if self._problem.is_discrete:
            yield self._updated(states, f).at(rows.time, times[1]).reduced()
            return
        for (begin, end), share in spans(self._problem.loop, times):
            count = max(round(self._substeps * (end - begin) / (times[1] - times[0])), 1)
            cuts = np.unique([begin, *np.linspace(begin, end, count + 1).clip(begin, end), end])
            for span in pairwise(cuts.tolist()):
                sweep = (
                    flow(states, rows, f, span, share) if f else self._swept(states, span, share)
                )
                yield sweep
                states = sweep.end.reduced()
        if self._problem.loop.is_delayed:
            copy, zeros = np.eye(rows.size)[rows.command], np.zeros(len(self._problem.controls))
            commands = Interval(*(corner[rows.command] for corner in states.box))
            states = states.assigned(rows.last, zeros, copy, np.zeros(rows.size), zeros)
            states = states.within(rows.last, commands)
        yield states

    def inputs(self, box: Interval, share: float) -> Interval:
        """The box of (x, u, t), from one of all the rows."""
        rows = self.rows
        acting = [rows.last] * (share < 1) + [rows.command] * (share > 0)
        boxes = [Interval(*(corner[rows.inputs(each)] for corner in box)) for each in acting]
        both: Interval = hull(boxes[0], boxes[-1])
        return both

    def _swept(self, states: Zonotope, span: tuple[float, float], share: float) -> Sweep:
        """A sweep that lies strictly within the box over which f was relaxed.

        A solution obeys the relaxation until it leaves that box. So it is in the sweep until then,
        and cannot leave it.
        """
        x, (low, high) = self.rows.states, self.inputs(states.box, share)
        first = Interval(low[x].copy(), high[x].copy())
        low[-1], high[-1] = span
        for _ in range(tuning.MOST_TRIAL_BOXES):
            low[x], high[x] = padded(first, self._motion)
            sweep = flow(states, self.rows, self.relaxer.relax(Interval(low, high)), span, share)
            swept = Interval(*(corner[x] for corner in sweep.box))
            self._motion = Interval(swept.low - first.low, swept.high - first.high)
            if ((low[x] < swept.low) & (swept.high < high[x])).all():
                return sweep
        raise NotEnclosedError

    def _updated(self, states: Zonotope, f: Relaxation | None) -> Zonotope:
        """In discrete time, f is relaxed over the zonotope itself."""
        rows = self.rows  # with no delay, they are just (x, u, t)
        f = f or self.relaxer.relax(states.box, states.extent)
        ends = states.assigned(rows.states, f.centre, f.slopes, f.origin, f.error)
        below = ((0, rows.size - rows.states.stop), (0, 0))
        ends = ends.plus(np.pad(f.segments, below), np.pad(f.ball, below), np.zeros(rows.size))
        return ends.within(rows.states, f.values)


def padded(box: Interval, motion: Interval) -> Interval:
    """Any box will do as a trial, as it is tested. This one is likely to pass."""
    room = tuning.TRIAL_PADDING * (motion.high - motion.low + (box.high - box.low) / 64)
    room += 1e-12 * (abs(box.low) + abs(box.high)) + 1e-80
    return Interval(box.low + motion.low - room, box.high + motion.high + room)
