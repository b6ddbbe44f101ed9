"""The vector field f(x, u, d, t), the variables that each rate depends on, and its flow."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, names
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.sharp import SharpFeatures
from drstl_cli.hj.tuning import SHARP_TOLERANCE
from drstl_cli.problem.model import Problem

# One array or number a variable. They broadcast, so nothing is computed for an input that it
# does not depend on.
Vector = Sequence[Any] | Floats


class Dynamics:
    """The system dx/dt = f(x, u, d, t), integrated by classical fourth-order Runge-Kutta.

    In discrete time a step leads to f itself, and the rates are the mean ones over that step.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.states = problem, problem.state_names
        self.controls = [control.name for control in problem.controls]
        self.disturbances = [disturbance.name for disturbance in problem.disturbances]
        self._program = Program(problem.dynamics)
        reads = dict(zip(self.states, map(names, problem.dynamics), strict=True))
        self._stops = {a.name: (a.low, a.high) for a in problem.axes if a.saturates}
        self._period = problem.settings.period if problem.is_discrete else None
        for state in self.states if self._period else self._stops:  # its move depends on its place
            reads[state] |= {state}
        self.read = frozenset().union(*reads.values())
        self.time_varying = TIME in self.read
        # Axes whose rate is the held control's alone, and so is integrated without error.
        self.directly_actuated = tuple(reads[state] <= set(self.controls) for state in self.states)
        for _ in self.states:
            reads = {s: read.union(*(reads.get(n, ()) for n in read)) for s, read in reads.items()}
        self.disturbed = tuple(not reads[x].isdisjoint(self.disturbances) for x in self.states)
        self._key: tuple[object, ...] = (
            problem.dynamics,
            self.states,
            *self.controls,
            self._period,
            *self.disturbances,
        )
        self._key += tuple(self._stops.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dynamics) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def features(self) -> SharpFeatures:
        return SharpFeatures(self._problem)

    def rates(self, state: Vector, control: Vector, disturbance: Vector, time: Any) -> list[Any]:
        """dx/dt, one entry an axis."""
        f = self._f(state, control, disturbance, time)
        return (
            [(b - a) / self._period for a, b in zip(state, f, strict=True)] if self._period else f
        )

    def _f(self, state: Vector, control: Vector, disturbance: Vector, time: Any) -> list[Any]:
        inputs = (*self.controls, *self.disturbances)
        variables = dict(zip(inputs, (*control, *disturbance), strict=True))
        variables.update(zip(self.states, state, strict=True))
        variables[TIME] = time
        return self._program(variables)

    def advance(
        self, state: Vector, control: Vector, disturbance: Vector, time: Any, step: Any
    ) -> list[Any]:
        """The state after one classical Runge-Kutta step."""
        return self._stages(state, control, disturbance, time, step)[0]

    def runge_kutta(
        self, state: Vector, control: Vector, disturbance: Vector, time: Any, step: Any
    ) -> tuple[list[Any], list[Any]]:
        """The state at the middle and at the end of one classical Runge-Kutta step."""
        end, first, last = self._stages(state, control, disturbance, time, step)
        if self._period:
            return end, end
        # Cubic Hermite interpolation gives the middle without evaluating f again.
        ends_and_slopes = zip(state, end, first, last, strict=True)
        middle = [(a + b) * 0.5 + (p - q) * (step / 8) for a, b, p, q in ends_and_slopes]
        return self._stopped(middle), end

    def path(
        self,
        state: Vector,
        control: Vector,
        disturbance: Vector,
        time: Any,
        step: float,
        substeps: int,
        adaptive: bool = False,
        tolerance: float = SHARP_TOLERANCE,
    ) -> list[Floats]:
        """The trajectory at 2 `substeps` + 1 evenly spaced times of a step: one array an axis, with
        time along a new dimension 0.

        An adaptive path shortens its steps at sharp features of f. The middle point of such a
        substep is then the one farthest off its chord, so that a pulse's peak is not cut off.
        """
        points, length = [list(state)], step / substeps
        for substep in range(substeps):
            arguments = points[-1], control, disturbance, time + substep * length, length
            ends = self.runge_kutta(*arguments)
            if adaptive:
                ends = self.features.resolved(self.advance, *arguments, ends, tolerance)
            points += ends
        shapes = [np.broadcast_shapes(*map(np.shape, track)) for track in zip(*points, strict=True)]
        path = [np.empty((len(points), *shape)) for shape in shapes]
        for index, point in enumerate(points):
            for track, value in zip(path, point, strict=True):
                track[index] = value
        return path

    def _stages(
        self, state: Vector, control: Vector, disturbance: Vector, time: Any, step: Any
    ) -> tuple[list[Any], list[Any], list[Any]]:
        """The end of a Runge-Kutta step, and its first and last slopes."""
        slopes = [self._f(state, control, disturbance, time)]
        if self._period:  # adding zeros gives each next value the shape of its state
            return self._stopped([b + 0 * a for a, b in zip(state, slopes[0], strict=True)]), [], []
        for ahead in step / 2, step / 2, step:
            probe = [
                x + ahead * slope if name in self.read else x
                for name, x, slope in zip(self.states, state, slopes[-1], strict=True)
            ]
            slopes.append(self.rates(self._stopped(probe), control, disturbance, time + ahead))
        end = [
            x + step * a if directly_actuated else x + (step / 6) * (a + d + 2 * (b + c))
            for directly_actuated, x, a, b, c, d in zip(
                self.directly_actuated, state, *slopes, strict=True
            )
        ]
        return self._stopped(end), slopes[0], slopes[-1]

    def _stopped(self, state: list[Any]) -> list[Any]:
        """With each saturating state within its range."""
        for name, (low, high) in self._stops.items():
            at = self.states.index(name)
            state[at] = np.minimum(np.maximum(state[at], low), high)
        return state
