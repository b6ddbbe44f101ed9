"""The vector field f(x, u, d), what depends on what in it, and its Runge-Kutta flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.model import Problem
from drstl_cli.reach.grid import Floats

# One array or number a variable. They broadcast, so nothing is computed for an input that it
# does not depend on.
Vector = Sequence[Any] | Floats


class Dynamics:
    def __init__(self, problem: Problem) -> None:
        self.states = problem.state_names
        controls = [control.name for control in problem.controls]
        disturbances = [disturbance.name for disturbance in problem.disturbances]
        self._inputs = (*controls, *disturbances)
        self._program = Program(problem.dynamics)

        reads = dict(zip(self.states, map(names, problem.dynamics), strict=True))
        self.read = frozenset().union(*reads.values())
        self.time_varying = TIME in self.read
        # Axes whose rate is the held control's alone, and so is integrated without error.
        self.commanded = tuple(reads[state] <= set(controls) for state in self.states)
        for _ in self.states:
            reads = {s: read.union(*(reads.get(n, ()) for n in read)) for s, read in reads.items()}
        self.disturbed = tuple(not reads[state].isdisjoint(disturbances) for state in self.states)

    def rates(self, state: Vector, control: Vector, disturbance: Vector, time: Any) -> list[Any]:
        variables = dict(zip(self._inputs, (*control, *disturbance), strict=True))
        variables.update(zip(self.states, state, strict=True))
        variables[TIME] = time
        return self._program(variables)

    def advance(
        self, state: Vector, control: Vector, disturbance: Vector, time: float, step: float
    ) -> list[Any]:
        """The state after one classical Runge-Kutta step."""
        return self._stages(state, control, disturbance, time, step)[0]

    def path(
        self,
        state: Vector,
        control: Vector,
        disturbance: Vector,
        time: Any,
        step: float,
        pieces: int,
    ) -> list[Floats]:
        """Each axis at 2 `pieces` + 1 evenly spaced times of a step, along a new dimension 0."""
        points, length = [list(state)], step / pieces
        for piece in range(pieces):
            start = points[-1]
            end, first, last = self._stages(
                start, control, disturbance, time + piece * length, length
            )
            # Cubic Hermite interpolation gives the middle without evaluating f again.
            middle = [
                (a + b) * 0.5 + (slope_a - slope_b) * (length / 8)
                for a, b, slope_a, slope_b in zip(start, end, first, last, strict=True)
            ]
            points += [middle, end]
        path = [np.empty((len(points), *np.shape(end))) for end in points[-1]]
        for index, point in enumerate(points):
            for track, value in zip(path, point, strict=True):
                track[index] = value
        return path

    def _stages(
        self, state: Vector, control: Vector, disturbance: Vector, time: float, step: float
    ) -> tuple[list[Any], list[Any], list[Any]]:
        """The end of a Runge-Kutta step, and its first and last slopes."""
        slopes = [self.rates(state, control, disturbance, time)]
        for ahead in step / 2, step / 2, step:
            probe = [
                x + ahead * slope if name in self.read else x
                for name, x, slope in zip(self.states, state, slopes[-1], strict=True)
            ]
            slopes.append(self.rates(probe, control, disturbance, time + ahead))
        end = [
            x + step * a if commanded else x + (step / 6) * (a + d + 2 * (b + c))
            for commanded, x, a, b, c, d in zip(self.commanded, state, *slopes, strict=True)
        ]
        return end, slopes[0], slopes[-1]
