"""One step of the closed loop, for a zonotope: the decision, and then the motion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.delay import spans
from drstl_cli.checker.gains.certificate import Precision
from drstl_cli.checker.gains.enclosure import Flows, WithinBoxes, WithinSlabs
from drstl_cli.checker.gains.flow import Input
from drstl_cli.checker.gains.relaxation import Relaxation, Relaxer
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.slow import seen_rows, slow_ones, slowed
from drstl_cli.checker.gains.zonotope import SLACK, Sweep, Zonotope
from drstl_cli.checker.sensor import Sensor
from drstl_cli.expression.intervals import Interval
from drstl_cli.problem.model import Problem
from drstl_cli.work import count


class ClosedLoop:
    """The plant, the sensor and the delay of a problem, under every disturbance within a bound.

    `plant` is the problem with one more state for each slow disturbance.
    """

    def __init__(
        self, problem: Problem, bound: float, precision: Precision, memory: Sequence[float] = ()
    ) -> None:
        """`memory` has the initial values of the controller's memory."""
        self._slow, self.seen = slow_ones(precision.leaks), seen_rows(problem, precision.leaks)
        self.plant = problem = slowed(problem, precision.leaks, bound)
        self._precision, self._memory = precision, memory
        self.rows = rows = Rows.of(problem, precision.padding is not None, len(memory))
        self._read = [*self.seen, *range(rows.memory.start, rows.memory.stop)]  # the gains' inputs
        self.relaxer = Relaxer(problem, bound, precision.padding is not None, precision.is_closest)
        self.sensor = Sensor(problem)
        self._enclosure = (
            WithinBoxes(self.rows, self.relaxer)
            if precision.padding is None
            else WithinSlabs(self.rows, self.relaxer, precision.padding)
        )

    def start(self) -> Zonotope:
        """Return the zonotope at time 0: the initial set's bounding box, with the idle control."""
        initial, idle = self.plant.initial, self.plant.loop.idle
        rest = [*idle * self.plant.loop.is_delayed, *self._memory, *idle, 0.0]
        rest += [0.0] * (self.rows.size - 1 - self.rows.time)
        low, high = np.array([*initial.low, *rest]), np.array([*initial.high, *rest])
        if not self._slow:
            return self.of_box(Interval(low, high))
        # Each slow disturbance starts at any value that it may have.
        slow = slice(self.rows.states.stop - len(self._slow), self.rows.states.stop)
        f = self.relaxer.of_disturbances(self._slow)
        low[slow] = high[slow] = f.centre
        pushes = (
            np.pad(x, [(slow.start, len(low) - slow.stop)] + [(0, 0)] * (x.ndim - 1))
            for x in (f.segments, f.ball[:, None], f.error)
        )
        return self.of_box(Interval(low, high)).plus(*pushes).within(slow, f.values)

    def of_box(self, box: Interval) -> Zonotope:
        return Zonotope.of_box(box, len(self.plant.ball_members))

    def decided(self, states: Zonotope, z: Floats, v: Floats, gain: Floats) -> Zonotope:
        """Return the set with (memory, command) set to v + gain·(x - z, memory).

        It covers every measurement x, and the controller's floating-point rounding.

        Args:
            z: the reference, with an entry for each of the problem's `loop_axes`.
            v, gain: the offset and the matrix from `Funnel.linear`.
        """
        rows, changed = self.rows, slice(self.rows.memory.start, self.rows.time)
        origin, error, is_declared = np.zeros((3, rows.size))
        matrix = np.zeros((len(v), rows.size))
        origin[self.seen], matrix[:, self._read] = z, gain
        error[rows.measured] = self.sensor.error[:, 0]
        is_declared[rows.measured] = self.sensor.declared[:, 0] > 0
        rounding = SLACK * (abs(v) + abs(gain) @ (states.reach(origin) + error)[self._read])
        # A declared sensor error gets a generator. The tiny default one is counted as rounding.
        rounding += abs(gain) @ (error * (1 - is_declared))[self._read]
        decided = states.assigned(changed, v, matrix, origin, rounding)
        if is_declared.any():
            noise = np.zeros((rows.size, rows.size))
            noise[changed] = matrix * error * is_declared
            if rows.has_noise:  # those rows are at 0 between two steps
                noise[rows.noise] = noise[rows.command]
            decided = decided.plus(noise[:, noise.any(axis=0)], states.balls[:, :0], 0 * origin)
        is_exact = ~gain.any(axis=1)
        exact = Interval(np.where(is_exact, v, -np.inf), np.where(is_exact, v, np.inf))
        return decided.within(changed, exact)

    def moved(
        self, states: Zonotope, times: Sequence[float], f: Relaxation | None = None
    ) -> Iterator[Zonotope | Sweep]:
        """Yield the sweep of each substep (none in discrete time), and then the step's end set.

        Args:
            states: the set after the decision, with the new command in its rows.
            times: the start and the end of the step.
            f: a relaxation to use throughout. The results then contain only the solutions that stay
                where it was relaxed.

        Raises NotEnclosedError.
        """
        rows, most = self.rows, self._precision.generators
        if self.plant.is_discrete:
            count("sweep", 0.4)
            f = f or self._enclosure.over(states, times[0])
            yield self._updated(states, f).at(rows.time, times[1]).reduced(most)
            return
        is_new = self._precision.padding is not None
        enclosure = self._enclosure if f is None else Flows(rows, f, may_be_stiff=is_new)
        for phase, share in spans(self.plant.loop, times):
            for span in pairwise(self._cuts(*phase, times[1] - times[0])):
                count("sweep")
                count("swept entry", states.segments.size + 8 * states.balls.size)
                sweep = enclosure.swept(states, span, share)
                yield sweep
                states = sweep.end.reduced(most)
        if self.plant.loop.is_delayed:
            copy, zeros = np.eye(rows.size)[rows.command], np.zeros(len(self.plant.controls))
            commands = Interval(*(corner[rows.command] for corner in states.box))
            states = states.assigned(rows.last, zeros, copy, np.zeros(rows.size), zeros)
            states = states.within(rows.last, commands)
        if rows.has_noise:
            shift, both = np.eye(rows.size, k=len(zeros)), slice(rows.time + 1, None)
            nothing = np.zeros(2 * len(zeros))
            states = states.assigned(both, nothing, shift[both], np.zeros(rows.size), nothing)
        yield states

    def _cuts(self, begin: float, end: float, step: float) -> list[float]:
        """The times that bound the substeps of one phase of a step."""
        parts, given = (
            round(self._precision.substeps * (end - begin) / step),
            self._precision.events,
        )
        inner = [begin + (end - begin) * n / parts for n in range(1, parts)]
        inner += given[given.searchsorted(begin) : given.searchsorted(end)].tolist()
        inner += (begin + self._precision.openings).tolist()
        return sorted({begin, *(time for time in inner if begin < time < end), end})

    def _updated(self, states: Zonotope, f: Relaxation) -> Zonotope:
        """Return the image under a discrete-time f. There is no delay: the command acts at once."""
        inputs, origin = self.rows.inputs(self.rows.command), np.zeros(self.rows.size)
        slopes = np.zeros((len(f.centre), self.rows.size))
        origin[inputs], slopes[:, inputs] = f.origin, f.slopes
        ends = states.assigned(self.rows.states, f.centre, slopes, origin, f.error)
        ends = ends.plus(*Input.of(self.rows, f.segments, f.ball, 0 * f.centre))
        return ends.within(self.rows.states, f.values)
