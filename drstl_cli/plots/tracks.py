"""Single rollouts as lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import Floats
from drstl_cli.plots import style
from drstl_cli.problem.model import Axis
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.validation.rollout import UNDISTURBED, Traces
from drstl_cli.validation.trace_monitor import TraceMonitor


@dataclass(frozen=True, eq=False)
class Track:
    """A rollout, up to where its mission is over."""

    name: str
    law: Law
    traces: Traces

    @property
    def look(self) -> dict[str, Any]:
        if self.name == UNDISTURBED:
            return {"color": style.INK, "linestyle": (0, (3.5, 1.5)), "linewidth": 1.1, "zorder": 6}
        return {"color": style.VERMILION, "linestyle": "-", "linewidth": 1.6, "zorder": 5}

    @property
    def marker(self) -> str:
        return "o" if self.name == UNDISTURBED else "D"

    def mode_at(self, instant: int) -> int:
        return int(self.traces.modes[instant - 1, 0]) if instant else 0

    @cached_property
    def end(self) -> float:
        automaton = self.law.automaton
        for instant in range(len(automaton.times) - 1):
            if self.mode_at(instant + 1) == ACCEPTING:
                transitions = automaton.layers[instant][self.mode_at(instant)].transitions
                goes_on = any(
                    transition.target == ACCEPTING and transition.holds
                    for transition in transitions
                )
                return automaton.times[instant + goes_on]
        return automaton.times[-1]

    @cached_property
    def broken_at(self) -> float:
        """The time at which the rollout violates the formula, or NaN if it does not."""
        return float(TraceMonitor(self.law.problem, self.traces).broken_at()[0])

    def samples(self, until: float = np.inf) -> int:
        """How many of the traces' times are to be drawn."""
        return int(np.searchsorted(self.traces.times, min(until, self.end) * (1 + 1e-9), "right"))

    def points(self, axes: Sequence[Axis], until: float = np.inf) -> Floats:
        """Return the line up to `until`, shaped (point, axis). Periodic axes are not wrapped."""
        states = self.law.problem.state_names
        columns = dict(zip(states, self.traces.states[..., 0], strict=True))
        columns[TIME] = self.traces.times
        for name in {axis.name for axis in axes} - columns.keys():
            columns[name] = self._defined(name, columns)
        return np.column_stack([columns[axis.name][: self.samples(until)] for axis in axes])

    def _defined(self, name: str, columns: Mapping[str, Floats]) -> Floats:
        """Evaluate a definition along the rollout. The last sample reuses the last inputs."""
        problem, traces = self.law.problem, self.traces
        held = np.vstack([traces.controls[..., 0], traces.disturbances[..., 0]])
        names = (each.name for each in problem.variables[len(problem.axes) :])
        inputs = dict(zip(names, np.hstack([held, held[:, -1:]]), strict=True))
        values = evaluate(problem.definitions[name], {**columns, **inputs})
        return np.broadcast_to(values, traces.times.shape)


def wrapped(points: Floats, axes: Sequence[Axis]) -> Floats:
    """Wrap a line, shaped (point, axis), into the ranges of the periodic axes.

    At each wrap the line runs out past one edge, breaks at a NaN, and comes in from the other.
    """
    shifts = np.zeros_like(points)
    for column, axis in enumerate(axes):
        if axis.periodic:
            period = axis.length
            shifts[:, column] = period * np.floor((points[:, column] - axis.low) / period)
    seams = np.flatnonzero(np.diff(shifts, axis=0).any(axis=1))
    out, back = points[seams + 1] - shifts[seams], points[seams] - shifts[seams + 1]
    breaks = np.stack([out, np.full_like(out, np.nan), back], axis=1).reshape(-1, len(axes))
    return np.insert(points - shifts, np.repeat(seams + 1, 3), breaks, axis=0)
