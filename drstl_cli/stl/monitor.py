"""The STL monitor: the space robustness of sampled traces.

It judges the solver, so it shares no logic with the automaton. Negation is pushed down to the
conditions by swapping min and max. The result is then monotone in every signal, so lower bounds on
the margins give a lower bound on the robustness.

Windows are closed and cut at the end of the trace. One that holds no sample uses the nearest.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce

import numpy as np
from numpy.typing import NDArray

from drstl_cli.stl.formula import (
    Always,
    And,
    Formula,
    Not,
    Or,
    Temporal,
    Until,
    horizon,
    is_condition,
)

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# A condition's margin, of shape (times, rollouts). The condition is a maximal temporal-free
# subformula, wrapped in Not where it stands under an odd number of negations.
Signal = Callable[[Formula], Floats]

TOLERANCE = 1e-9  # of the trace's length, so that rounding drops no sample at a window's end


def robustness(formula: Formula, times: Floats, signal: Signal) -> Floats:
    """Each rollout's robustness at `times[0]`. The times increase but need not be uniform."""
    return np.array(_Trace(times, signal).values(formula, 0, 0)[0])


def met_at(operator: Temporal, times: Floats, signal: Signal, threshold: float = 0.0) -> Floats:
    """When each rollout met an operator evaluated at `times[0]`, or NaN if it never did.

    That is the first claim whose robustness reaches `threshold`, or the end of an Always window.
    """
    trace = _Trace(times, signal)
    hold, first, last = (int(index[0]) for index in trace.windows(operator, 0, 0))
    if isinstance(operator, Until):
        held = np.minimum.accumulate(trace.values(operator.left, hold, last))
        values = np.minimum(held[first - hold :], trace.values(operator.right, first, last))
    else:
        values = trace.values(operator.body, first, last)
    met = values >= threshold
    if isinstance(operator, Always):
        return np.where(met.all(axis=0), min(times[0] + operator.end, times[-1]), np.nan)
    return np.where(met.any(axis=0), times[first + met.argmax(axis=0)], np.nan)


def broken_at(formula: Formula, times: Floats, signal: Signal, threshold: float = 0.0) -> Floats:
    """When each rollout broke a formula, or NaN if it did not.

    That is where an Always or an Until's left side first fails, or else where the window closes.
    """
    if isinstance(formula, And | Or) and not is_condition(formula):
        parts = (broken_at(part, times, signal, threshold) for part in formula.parts)
        return reduce(np.fmin if isinstance(formula, And) else np.maximum, parts)
    trace = _Trace(times, signal)
    broken, when = trace.values(formula, 0, 0)[0] < threshold, times[0] + horizon(formula)
    if isinstance(formula, Always | Until):
        hold, first, last = (int(index[0]) for index in trace.windows(formula, 0, 0))
        held, first = (formula.body, first) if isinstance(formula, Always) else (formula.left, hold)
        fails = trace.values(held, first, last) < threshold
        when = np.where(fails.any(axis=0), times[first + fails.argmax(axis=0)], when)
    return np.where(broken, np.minimum(when, times[-1]), np.nan)


class _Trace:
    """A batch of sampled traces, over which robustness is evaluated recursively."""

    def __init__(self, times: Floats, signal: Signal) -> None:
        self.times = times
        self.signal = cache(signal)

    def values(self, formula: Formula, low: int, high: int, negated: bool = False) -> Floats:
        """The robustness of the formula, or of its negation, at samples low to high inclusive."""
        if is_condition(formula):
            return self.signal(Not(formula) if negated else formula)[low : high + 1]
        if isinstance(formula, Not):
            return self.values(formula.body, low, high, not negated)
        every: np.ufunc = np.maximum if negated else np.minimum
        some: np.ufunc = np.minimum if negated else np.maximum
        if isinstance(formula, And | Or):
            parts = (self.values(part, low, high, negated) for part in formula.parts)
            return reduce(every if isinstance(formula, And) else some, parts)

        assert isinstance(formula, Temporal)
        hold, first, last = self.windows(formula, low, high)
        begin, end = int(first.min()), int(last.max())
        if not isinstance(formula, Until):
            body = self.values(formula.body, begin, end, negated)
            combine = every if isinstance(formula, Always) else some
            return _slide(combine, body, first - begin, last - begin)

        # A bounded Until is three things at once: left holds until the window opens, right holds
        # somewhere in the window, and an Until with no deadline holds from the opening.
        origin = int(hold.min())
        left = self.values(formula.left, origin, end, negated)
        right = self.values(formula.right, begin, end, negated)
        result = _slide(every, left, hold - origin, first - origin)
        every(result, _slide(some, right, first - begin, last - begin), out=result)
        unbounded = every(left[begin - origin :], right)
        for i in reversed(range(end - begin)):
            unbounded[i] = every(left[begin - origin + i], some(right[i], unbounded[i + 1]))
        every(result, unbounded[first - begin], out=result)
        return result

    def windows(self, operator: Temporal, low: int, high: int) -> tuple[Indices, Indices, Indices]:
        """From each sample: where an Until's hold begins, and the window's first and last."""
        times, now = self.times, self.times[low : high + 1]
        slack = TOLERANCE * (times[-1] - times[0])
        opens, closes = now + operator.start, now + operator.end
        first = np.searchsorted(times, opens - slack)
        last = np.searchsorted(times, closes + slack, side="right") - 1
        # An empty window lies between `last` and `first`, or beyond the trace.
        empty, after = first > last, np.minimum(first, len(times) - 1)
        nearest = np.where(opens - times[last] <= times[after] - closes + slack, last, after)
        first, last = np.where(empty, nearest, first), np.where(empty, nearest, last)
        hold_from = operator.hold_from if isinstance(operator, Until) else 0.0
        # The hold includes the claim, even one that moved to a sample before the window.
        return np.minimum(np.searchsorted(times, now + hold_from - slack), first), first, last


def _slide(combine: np.ufunc, values: Floats, first: Indices, last: Indices) -> Floats:
    """The min or max of rows first[i] to last[i], for each i, as a new array."""
    result = np.empty((len(first), values.shape[1]))
    if len(first) == 1:
        result[0] = combine.reduce(values[first[0] : last[0] + 1])
        return result
    # A sparse table, held one level at a time: each row of `values` covers `span` samples, and
    # two overlapping rows cover any window shorter than twice that.
    lengths, span = last - first + 1, 1
    while True:
        rows = np.flatnonzero((span <= lengths) & (lengths < 2 * span))
        result[rows] = combine(values[first[rows]], values[last[rows] - span + 1])
        if lengths.max() < 2 * span:
            return result
        values, span = combine(values[:-span], values[span:]), 2 * span
