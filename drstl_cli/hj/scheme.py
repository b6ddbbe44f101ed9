"""The semi-Lagrangian discretisation of a problem, shared by the solver and the controller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.gaps import gaps_of
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.margins import Clause
from drstl_cli.problem.model import Problem


@dataclass(frozen=True, eq=False)
class Scheme:
    """A discretised problem: its grid, its input samples and the settings of its integrator."""

    problem: Problem
    grid: Grid
    controls: Floats  # one sample a row
    disturbances: Floats  # one sample a row, at the bound being solved
    substeps: int  # Runge-Kutta steps in a period
    is_sharp: bool = False  # whether f has jumps or pulses that such a step can miss

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.problem)

    @cached_property
    def gaps(self) -> tuple[Clause, ...]:
        """What every step must keep clear of, besides the grid's edges."""
        return gaps_of(self.problem)

    def with_controls(self, controls: Floats) -> Scheme:
        """With other control samples. It shares all that has been worked out about f."""
        other = replace(self, controls=controls)
        vars(other).update(dynamics=self.dynamics, _sharp_steps=self._sharp_steps)
        return other

    def drifted(self, states: Floats, controls: Floats, time: float, step: float) -> Floats:
        """Where states get to under a control each, and the mean disturbance."""
        inputs, now = (controls, self.disturbances.mean(axis=0)), list(states)
        with np.errstate(all="ignore"):
            for n in range(self.substeps if step else 0):
                length = step / self.substeps
                now = self.dynamics.advance(now, *inputs, time + n * length, length)
        return np.array(now)

    def is_sharp_in(self, time: float, step: float) -> bool:
        """Whether f has sharp features in this step. A pulse in time leaves other steps smooth."""
        if not (self.is_sharp and self.dynamics.time_varying):
            return self.is_sharp
        if time not in self._sharp_steps:
            features, times = self.dynamics.features, (time, time + step)
            self._sharp_steps[time] = features.exist(self.disturbances, step / self.substeps, times)
        return self._sharp_steps[time]

    @cached_property
    def _sharp_steps(self) -> dict[float, bool]:
        return {}

    def tracks(
        self,
        states: Sequence[Floats] | Floats,
        time: float,
        step: float,
        controls: Floats | None = None,
        disturbances: Floats | None = None,
    ) -> dict[str, Any]:
        """One step's trajectories, keyed by state name and time, shaped (point, d, u, state).

        The inputs default to all samples; others are shaped (input, d, u, state). A dimension
        on which a track does not depend has length 1.
        """
        if controls is None:
            controls = self.controls.T[:, None, :, None]
        if disturbances is None:
            disturbances = self.disturbances.T[:, :, None, None]
        start = [state[None, None, :] for state in states]
        path = self.dynamics.path(
            start, controls, disturbances, time, step, self.substeps, self.is_sharp_in(time, step)
        )
        clock = time + step / (2 * self.substeps) * np.arange(2 * self.substeps + 1)
        return {
            **dict(zip(self.dynamics.states, path, strict=True)),
            TIME: clock[:, None, None, None],
        }
