"""The semi-Lagrangian discretisation of a problem, shared by the solver and the controller."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.gaps import gaps_of
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.margins import Clause
from drstl_cli.hj.moves import FAR, Floats32, Moves, moves_along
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
    # Whether a disturbance moves the end of a step alike under every control. The solver then
    # integrates it under one control alone, so a step takes U + D integrations, and not U times D.
    superposes: bool = False

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.problem)

    @cached_property
    def gaps(self) -> tuple[Clause, ...]:
        """What the solver keeps clear of, besides the grid's edges."""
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
        *,
        may_superpose: bool = False,
    ) -> dict[str, Any]:
        """One step's trajectories, keyed by state name and time, shaped (point, d, u, state).

        The inputs default to all samples; others are shaped (input, d, u, state). A dimension
        on which a track does not depend has length 1.
        """
        start = [state[None, None, :] for state in states]
        if controls is not None and disturbances is not None:
            path = self._path(start, controls, disturbances, time, step)
        elif self.superposes and may_superpose:

            def moves(controls: Floats, disturbances: Floats, length: float) -> list[Floats]:
                path = self._path(start, *_columns(controls, disturbances), time, length)
                return [track - x for track, x in zip(path, start, strict=True)]

            parts = zip(start, *self._superposed(moves, step, np.inf), strict=True)
            path = [x + steered + pushed for x, steered, pushed in parts]
        else:
            path = self._path(start, *_columns(self.controls, self.disturbances), time, step)
        clock = time + step / (2 * self.substeps) * np.arange(2 * self.substeps + 1)
        return {
            **dict(zip(self.dynamics.states, path, strict=True)),
            TIME: clock[:, None, None, None],
        }

    def moves(self, states: Floats, time: float, step: float, flow: Integrator) -> Moves:
        """The same for all samples, in the form that kernels read."""
        if not self.superposes:
            return Moves.whole(flow(self, states, self.controls, self.disturbances, time, step))
        steered, pushed = self._superposed(
            lambda u, d, length: flow(self, states, u, d, time, length), step, FAR / 2
        )
        return Moves(steered[:, :, 0], np.array(pushed))

    def flow(
        self, states: Floats, controls: Floats, disturbances: Floats, time: float, step: float
    ) -> Floats32:
        """The moves under some samples, shaped (axis, point, d, u, state)."""
        with np.errstate(all="ignore"):
            start = states[:, None, None, :]
            path = self._path(start, *_columns(controls, disturbances), time, step)
            moves = moves_along(path, states, self.grid.spacing)
        shape = len(disturbances), len(controls), states.shape[1]
        return np.broadcast_to(moves, (*moves.shape[:2], *shape))

    def _path(
        self, start: Any, controls: Floats, disturbances: Floats, time: float, step: float
    ) -> list[Floats]:
        is_sharp = self.is_sharp_in(time, step)
        path = self.dynamics.path(
            start, controls, disturbances, time, step, self.substeps, is_sharp
        )
        if is_sharp:
            self.dynamics.features.barriers.keep_short(path, [*controls, *disturbances])
        return path

    def _superposed(
        self, moves: Callable[[Floats, Floats, float], Any], step: float, far: float
    ) -> tuple[Any, list[Any]]:
        """The moves under each control and the middle disturbance, and what each disturbance adds.

        `moves` gives one array an axis, shaped (point, d, u, state), that is `far` if undefined.
        """
        control, calm = middle(self.controls), middle(self.disturbances)

        def pushes(length: float) -> list[Any]:
            both = moves(control, np.vstack([calm, self.disturbances]), length)
            known = (np.where(np.abs(each) < far, each, np.nan) for each in both)
            return [each[:, -len(self.disturbances) :] - each[:, :1] for each in known]

        pushed = pushes(step)
        if any(np.isnan(each).any() for each in pushed):  # only that control may run out of data
            briefly = (np.nan_to_num(each) * _BRIEFLY for each in pushes(step / _BRIEFLY))
            pushed = [np.where(np.isnan(a), b, a) for a, b in zip(pushed, briefly, strict=True)]
        return moves(self.controls, calm, step), pushed


Integrator = Callable[[Scheme, Floats, Floats, Floats, float, float], Floats32]
_BRIEFLY = 16  # a step this many times shorter stays near its start


def middle(samples: Floats) -> Floats:
    """The centre of the box round some samples, as a table of one row."""
    return np.asarray((samples.min(axis=0) + samples.max(axis=0))[None] / 2)


def _columns(controls: Floats, disturbances: Floats) -> tuple[Floats, Floats]:
    """Samples shaped (input, d, u, state)."""
    return controls.T[:, None, :, None], disturbances.T[:, :, None, None]
