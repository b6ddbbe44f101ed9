"""The STL robustness of simulated traces, in the user's units and in continuous time."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import replace
from functools import reduce

import numpy as np

from drstl_cli.checker.failure import Limit
from drstl_cli.expression.intervals import TINY
from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import ROUNDING, Floats
from drstl_cli.problem.model import Problem
from drstl_cli.stl import monitor
from drstl_cli.stl.conditions import handover
from drstl_cli.stl.formula import (
    Always,
    And,
    Atom,
    Formula,
    Or,
    Temporal,
    Until,
    describe,
    is_condition,
)
from drstl_cli.stl.normal import conjuncts
from drstl_cli.validation.rollout import Traces
from drstl_cli.validation.signals import signal_of


class TraceMonitor:
    """The STL monitor for a batch of traces.

    It sees each sample, and between each two a lower bound for the whole segment, so it misses no
    wall, however thin. Once a rollout has left the grid, no condition holds. In discrete time
    it sees the samples alone.
    """

    def __init__(self, problem: Problem, traces: Traces) -> None:
        self._problem, self._traces = problem, traces
        self._times = np.repeat(traces.times, 2)[:-1]
        self._times[1::2] += np.diff(traces.times) / 2
        self._seen = slice(None, None, 1 + problem.is_discrete)
        self._ceiling = np.full(traces.states.shape[1:], np.inf)
        for axis, track in zip(problem.axes, traces.states, strict=True):
            if not axis.periodic:
                inside = np.minimum(track - axis.low, axis.high - track)
                outside = inside < -ROUNDING * axis.spacing
                np.minimum(self._ceiling, inside, out=self._ceiling, where=outside)
        np.minimum.accumulate(self._ceiling, out=self._ceiling)

    def robustness(self, formula: Formula | None = None) -> Floats:
        """Each rollout's robustness, for the problem's formula unless another is given."""
        return monitor.robustness(
            self._sampled(formula or self._problem.formula), self._times[self._seen], self._signal
        )

    def met_at(self, operator: Temporal) -> Floats:
        """When each rollout met a temporal operator, or NaN."""
        is_continuous = not self._problem.is_discrete
        if is_continuous and isinstance(operator, Until) and (either := handover(operator)):
            broken = self.robustness(operator) < self._problem.settings.margin
            return np.where(broken, np.nan, self._met_at(replace(operator, left=either)))
        return self._met_at(operator)

    def _met_at(self, operator: Temporal) -> Floats:
        return monitor.met_at(
            operator, self._times[self._seen], self._signal, self._problem.settings.margin
        )

    def broken_at(self) -> Floats:
        """When each rollout broke the formula, or NaN. If it left the grid before, that time."""
        formula, margin = self._sampled(self._problem.formula), self._problem.settings.margin
        when = monitor.broken_at(formula, self._times[self._seen], self._signal, margin)
        return np.where(self.left_grid_at() < when, self.left_grid_at(), when)

    def first_to_break(self) -> Limit | None:
        """The range or the conjunct that the first rollout breaks soonest."""
        problem, when = self._problem, float(self.broken_at()[0])
        if np.isnan(when):
            return None
        if when == self.left_grid_at()[0]:
            state = self._traces.states[:, self._traces.times.searchsorted(when), 0]
            beyond = [
                max(a.low - x, x - a.high) / a.length
                for a, x in zip(problem.axes, state, strict=True)
            ]
            axis = np.argmax(np.where([a.periodic for a in problem.axes], -np.inf, beyond))
            return Limit("range", problem.axes[axis].name, when)
        clock = self._times[self._seen], self._signal, problem.settings.margin
        parts = conjuncts(problem.formula)
        times = [monitor.broken_at(self._sampled(part), *clock)[0] for part in parts]
        return Limit("condition", describe(parts[np.nan_to_num(times, nan=np.inf).argmin()]), when)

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

    def _sampled(self, formula: Formula) -> Formula:
        return formula if self._problem.is_discrete else with_handovers(formula)

    def _signal(self, condition: Formula) -> Floats:
        traces, margin = self._traces, signal_of(condition, self._problem.settings.margin)
        signal = np.zeros((len(self._times), len(traces.kinds)))

        def points(states: Floats, times: Floats) -> dict[str, Floats]:
            tracks = dict(zip(self._problem.state_names, states, strict=True))
            return {n: x for n, x in {**tracks, TIME: times[:, None]}.items() if n in margin.reads}

        with np.errstate(all="ignore"):
            signal[::2] = margin.at(points(traces.states, traces.times))
            if not self._problem.is_discrete:
                ends = np.s_[:-1], np.s_[1:]
                way = [points(traces.states[:, part], traces.times[part]) for part in ends]
                if traces.detours is not None:
                    way.insert(1, points(traces.detours, self._times[1::2]))
                legs = (margin.between(*leg, signal[1::2].shape) for leg in itertools.pairwise(way))
                signal[1::2] = reduce(np.minimum, legs)
        np.nan_to_num(signal, copy=False, nan=-1.0)  # an undefined condition does not hold
        # A start within rounding of a boundary holds, unless a negation excludes that boundary.
        signal[0, (np.abs(signal[0]) < 1e-12) & (signal[0] != -TINY)] = 0
        np.minimum(signal[::2], self._ceiling, out=signal[::2])
        np.minimum(signal[1::2], self._ceiling[1:], out=signal[1::2])
        return signal[self._seen]


def with_handovers(formula: Formula) -> Formula:
    """Rewrite each Until so that its right side may take over from its left between two samples.

    The result is equivalent in continuous time.
    """
    if isinstance(formula, Atom) or is_condition(formula):
        return formula
    if isinstance(formula, And | Or):
        return replace(formula, parts=tuple(map(with_handovers, formula.parts)))
    if not isinstance(formula, Until):
        return replace(formula, body=with_handovers(formula.body))
    if either := handover(formula):
        before = Always(formula.hold_from, formula.start, formula.left)
        return And((before, replace(formula, left=either)))
    if is_condition(formula.left) and is_condition(formula.right):  # the same, for its negation
        return replace(formula, right=And((formula.left, formula.right)))
    return replace(formula, left=with_handovers(formula.left), right=with_handovers(formula.right))
