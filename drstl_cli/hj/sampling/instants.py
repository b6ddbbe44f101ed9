"""The sample instants: steps of about one period that land on the formula's window ends."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from drstl_cli.errors import InputError
from drstl_cli.hj import tuning
from drstl_cli.problem.model import Problem
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import Formula, Temporal, children, horizon, is_nested, walk


def instants_of(problem: Problem, period: float, fits_nests: bool = True) -> tuple[float, ...]:
    """Return the decision instants, about `period` apart.

    For a mission that lasts for ever, one more step is added, which is the one that repeats.

    Args:
        fits_nests: applies if the file fixes the loop's period. If true, each decision is held for
            a number of ticks that divides the windows of a nested formula.
    """
    formula, tick, loop = problem.formula, problem.settings.period, problem.loop
    if tick:
        times = held_instants(formula, tick, period, fits_nests)
    else:
        times = fitted_instants(formula, period, loop.delay[1])
        # Window ends that lie closer than the delay cannot all be instants.
        if not all(map(loop.acts_within, np.diff(times)[:-1])):
            times = fixed_instants(formula, period)
    if not problem.is_forever:
        return times
    step = tick * round(period / tick) if tick else max(np.diff(times), default=0)
    return (*times, times[-1] + float(step if step >= period / 2 else period))


def window_ends(formula: Formula) -> list[float]:
    """The earliest and latest time at which each window can open and close, 0 included."""

    def ends(part: Formula, early: float, late: float) -> set[float]:
        found = set()
        if isinstance(part, Temporal):
            found = {time + end for time in (early, late) for end in (part.start, part.end)}
            early, late = early + part.start, late + part.end
        return found.union(*(ends(child, early, late) for child in children(part)))

    last = horizon(formula)
    inner = [time for time in sorted(ends(formula, 0.0, 0.0)) if time < last * (1 - 1e-9)]
    return [0.0, *(b for a, b in pairwise([0.0, *inner]) if b - a > 1e-9 * last), last]


def fitted_instants(formula: Formula, period: float, least: float = 0.0) -> tuple[float, ...]:
    """Return instants about `period` apart that land on the window ends.

    They are at least `least` apart where possible. They are evenly spaced throughout if a long
    enough step divides every window, and otherwise between each two window ends.
    """
    _check_steps(formula, period, "use fewer grid points, a shorter mission, or a synthesis.period")
    if not (ends := window_ends(formula))[-1]:
        return (0.0,)
    divisor = _common_divisor(formula)
    # Nested windows slide along, so they fit only if all steps are alike.
    shortest = tuning.SHORTEST_NESTED_STEP if is_nested(formula) else tuning.SHORTEST_EVEN_STEP
    if divisor >= max(period * shortest, least * (1 - 1e-9)):
        count = round(ends[-1] / divisor) * _steps_in(divisor, period, least)
        even = np.linspace(0, ends[-1], count + 1)
        even[np.rint(np.array(ends) / even[1]).astype(int)] = ends
        return tuple(even.tolist())
    stretches = (
        np.linspace(a, b, _steps_in(b - a, period, least) + 1)[1:] for a, b in pairwise(ends)
    )
    return (0.0, *np.concatenate(list(stretches)).tolist())


def fixed_instants(formula: Formula, period: float) -> tuple[float, ...]:
    """Multiples of the user's period; the last step is cut short, if the mission ends there."""
    _check_steps(formula, period, "lengthen synthesis.period or shorten the mission")
    last = horizon(formula)
    ticks = (period * np.arange(math.ceil(last / period * (1 - 1e-9)) + 1)).tolist()
    return (*ticks[:-1], ticks[-1] if endless(formula) else last)


def _steps_in(length: float, period: float, least: float) -> int:
    steps = round(length / period)
    return max(1, min(steps, math.floor(length / least * (1 + 1e-10))) if least else steps)


def _common_divisor(formula: Formula) -> float:
    """Return the longest time that divides every window end, or 0 if that would be tiny."""
    last, denominator = horizon(formula), 1
    for part in walk(formula):
        for end in (part.start, part.end) if isinstance(part, Temporal) else ():
            end = min(end, last)  # an unbounded window ends at infinity
            fraction = Fraction(end / last).limit_denominator(tuning.MOST_STEPS)
            if abs(fraction - end / last) > 1e-12:
                return 0.0
            denominator = math.lcm(denominator, fraction.denominator)
    return last / denominator if denominator <= tuning.MOST_STEPS else 0.0


def _check_steps(formula: Formula, period: float, remedy: str) -> None:
    steps = horizon(formula) / period
    if steps > tuning.MOST_STEPS:
        raise InputError(
            f"a horizon of {horizon(formula):g} at a period of {period:.3g} takes {steps:.3g} "
            f"steps, and the limit is {tuning.MOST_STEPS}; {remedy}"
        )


def held_instants(
    formula: Formula, tick: float, period: float, fits_nests: bool = True
) -> tuple[float, ...]:
    """Return a subset of the loop's instants, which are `tick` apart, spaced by about `period`.

    Each step adds interpolation error, so a fast loop holds each decision for several ticks.
    """
    ticks, wanted = fixed_instants(formula, tick), period / tick
    if wanted < tuning.FEWEST_TICKS_HELD or len(ticks) == 1:
        return ticks
    ends = np.array(window_ends(formula)) / tick
    stops = np.unique([np.floor(ends + 1e-6), np.ceil(ends - 1e-6)]).clip(max=len(ticks) - 1)
    if fits_nests and is_nested(formula):  # nested windows slide, so all steps must be equal
        common = _common_divisor(formula) / tick
        whole = round(common) if abs(common - round(common)) < 1e-6 else 1
        held = max(n for n in range(1, round(wanted) + 1) if whole % n == 0)
        return (*ticks[:-1:held], ticks[-1])
    starts = [n for a, b in pairwise(stops) for n in range(int(a), int(b), round(wanted))]
    return (*(ticks[n] for n in starts), ticks[-1])


def ticks_of(problem: Problem, instants: tuple[float, ...]) -> tuple[float, ...]:
    """The instants at which the user's loop calls a controller that decides at `instants`."""
    if (fixed := problem.settings.period) is None:
        return instants
    if problem.is_forever:
        return tuple((fixed * np.arange(round(instants[-1] / fixed) + 1)).tolist())
    return fixed_instants(problem.formula, fixed)
