"""Scores traces with the STL monitor, in the user's units and in continuous time."""

from __future__ import annotations

import itertools
from collections import Counter

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.segment import Chord, lowest
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.model import Problem
from drstl_cli.reach.grid import ROUNDING, Floats
from drstl_cli.simulation.rollout import Traces
from drstl_cli.stl import monitor
from drstl_cli.stl.formula import And, Formula, Or, Temporal, describe, is_condition, margin

_BLOCK = 1 << 16  # margins evaluated at a time


class Judge:
    """The monitor sees each sample, and between each two a lower bound for the whole segment.

    So it misses no wall, however thin. Once a rollout has left the grid, no condition holds.
    """

    def __init__(self, problem: Problem, traces: Traces) -> None:
        self._problem, self._traces = problem, traces
        self._times = np.repeat(traces.times, 2)[:-1]
        self._times[1::2] += np.diff(traces.times) / 2
        self._ceiling = np.full(traces.states.shape[1:], np.inf)
        for axis, track in zip(problem.axes, traces.states, strict=True):
            if not axis.periodic:
                inside = np.minimum(track - axis.low, axis.high - track)
                outside = inside < -ROUNDING * axis.spacing
                np.minimum(self._ceiling, inside, out=self._ceiling, where=outside)
        np.minimum.accumulate(self._ceiling, out=self._ceiling)

    def robustness(self, formula: Formula | None = None) -> Floats:
        return monitor.robustness(formula or self._problem.formula, self._times, self._signal)

    def met_at(self, operator: Temporal) -> Floats:
        return monitor.met_at(operator, self._times, self._signal, self._problem.settings.margin)

    def left_grid_at(self) -> Floats:
        """When each rollout first lay off the grid, or NaN."""
        outside = self._ceiling < 0
        return np.where(outside[-1], self._traces.times[outside.argmax(axis=0)], np.nan)

    def branches(self) -> Counter[str]:
        """How many rollouts met the formula by each choice of its outer disjunctions."""
        return Counter(map(" & ".join, self._branches(self._problem.formula)))

    def _branches(self, formula: Formula) -> list[tuple[str, ...]]:
        if is_condition(formula) or not isinstance(formula, And | Or):
            return [(describe(formula),)] * len(self._traces.kinds)
        by_rollout = list(zip(*map(self._branches, formula.parts), strict=True))
        if isinstance(formula, And):
            return [tuple(itertools.chain(*parts)) for parts in by_rollout]
        best = np.argmax([self.robustness(part) for part in formula.parts], axis=0)
        return [parts[choice] for parts, choice in zip(by_rollout, best, strict=True)]

    def _signal(self, condition: Formula) -> Floats:
        traces, expression = self._traces, margin(condition)
        tracks = dict(zip(self._problem.state_names, traces.states, strict=True))
        tracks[TIME] = traces.times[:, None]
        program, read = Program([expression]), names(expression)
        signal = np.empty((len(self._times), len(traces.kinds)))
        size = _BLOCK // len(traces.kinds) + 1
        with np.errstate(all="ignore"):
            for start in range(0, len(traces.times) - 1, size):
                part = {name: tracks[name][start : start + size + 1] for name in read}
                block = signal[2 * start : 2 * (start + size) + 1]
                block[::2] = program(part)[0]
                block[1::2] = lowest(program, {n: Chord(x[:-1], x[1:]) for n, x in part.items()})
        np.nan_to_num(signal, copy=False, nan=-1.0)  # an undefined condition does not hold
        signal[0, np.abs(signal[0]) < 1e-12] = 0  # a start on a boundary, but for rounding
        np.minimum(signal[::2], self._ceiling, out=signal[::2])
        np.minimum(signal[1::2], self._ceiling[1:], out=signal[1::2])
        return signal
