"""Models a rate-limited disturbance as one more state of the plant.

For a disturbance d whose rate is at most r, let s' = λ (w - s) + e, where w ranges as d does and
|e| ≤ r. Then s = d is a solution, with w = d and e = d'. This holds for any *leak* λ, and in
discrete time too. With λ = 0, s may drift out of d's range. A large λ lets s change faster than d.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.expression.tree import Expression, Name, Number, call, fold, substitute
from drstl_cli.problem.model import Axis, Disturbance, InitialSet, Problem

NO_LEAKS: Floats = np.empty(0)


def slow_ones(leaks: Floats) -> list[int]:
    """Return the indices of the disturbances that have a leak. Those with NaN may jump freely."""
    return [number for number, leak in enumerate(leaks.tolist()) if not math.isnan(leak)]


def seen_rows(problem: Problem, leaks: Floats) -> list[int]:
    """Return the index of each of the problem's `loop_axes` among those of the `slowed` problem."""
    states, more = len(problem.axes), len(slow_ones(leaks))
    return [row + more * (row >= states) for row in range(len(problem.loop_axes))]


def slowed(problem: Problem, leaks: Floats, level: float) -> Problem:
    """Return the problem with each s appended to its states, and each e to its disturbances.

    Each s starts at its disturbance's centre, so the caller must widen the initial set to the
    disturbance's whole range.

    Args:
        leaks: λ for each disturbance, or NaN for one that may jump. Empty if none is slow.
        level: the disturbance bound. It only sets the scale of the new axes.
    """
    if not (slow := [(problem.disturbances[n], float(leaks[n])) for n in slow_ones(leaks)]):
        return problem
    states = {d.name: Name(f"slow {d.name}") for d, _ in slow}  # no file can declare such a name
    axes, rates, drifts = [], [], []
    for d, leak in slow:
        assert d.rate is not None
        state, (low, high) = states[d.name], d.interval(level or 1.0)
        axes.append(Axis(state.name, low, high + (low == high), 2, is_unlimited=True))
        terms: list[Expression] = [state] if problem.is_discrete else []
        if leak:
            terms.append(call("mul", leak, call("sub", Name(d.name), state)))
        if d.rate:
            drifts.append(Disturbance(f"drift {d.name}", fixed=(-d.rate, d.rate)))
            terms.append(Name(drifts[-1].name))
        rates.append(fold("add", terms) if terms else Number(0.0))
    centres, loop = [d.calm for d, _ in slow], problem.loop
    return replace(
        problem,
        axes=(*problem.axes, *axes),
        disturbances=(*problem.disturbances, *drifts),
        dynamics=(*(substitute(f, states) for f in problem.dynamics), *rates),
        initial=InitialSet((*problem.initial.low, *centres), (*problem.initial.high, *centres)),
        loop=replace(
            loop,
            sensor_error=(*loop.sensor_error, *[0.0] * len(axes)),
            unmeasured=(*loop.unmeasured, *(axis.name for axis in axes)),
        ),
    )
