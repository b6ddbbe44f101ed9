"""A funnel's instants, and the longer stretches in which the optimiser takes them.

The controller decides at each *tick*. In a *stretch* of ticks its gain and the reference's command
stay the same. There are never many stretches, so a long mission costs the optimiser little more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats, Integers
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.literals import Literals, slab_widths
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.tubes.events import events_of
from drstl_cli.engines.tubes.precision import Paces, Span
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME
from drstl_cli.hj.sampling.instants import instants_of
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import Temporal, horizon, walk
from drstl_cli.symbolic.functions import Compiled, column, entries, symbols
from drstl_cli.symbolic.points import POINTS


@dataclass(frozen=True, eq=False)
class Timing:
    """A funnel's ticks and stretches.

    In a mission for ever, the last decision is a stretch of its own, and further ones repeat it.
    """

    ticks: Floats  # the times of the decisions, and the end of the last step
    knots: Integers  # the indices of the ticks that bound the stretches
    settling: tuple[int, ...]  # for ever, the steps in each further stretch
    events: Floats  # the times between ticks at which f jumps or pulses

    @property
    def decided(self) -> int:
        """The number of stretches that have decisions of their own."""
        return len(self.knots) - 1

    @cached_property
    def repeats(self) -> Integers:
        """The number of steps in each stretch."""
        return np.array([*np.diff(self.knots), *self.settling])

    @cached_property
    def regulated(self) -> Integers:
        """The steps of each stretch that the Riccati recursion takes.

        A few are enough for a stretch's gain to settle. The further stretches have no gain of their
        own, and the regulator takes all their steps at once.
        """
        counts = self.repeats.clip(max=tuning.MOST_REGULATED)
        counts[self.decided :] = 1
        return np.asarray(counts)

    @property
    def doublings(self) -> int:
        """How often one step must be doubled to span the further stretches."""
        return sum(self.settling).bit_length()

    @cached_property
    def times(self) -> Floats:
        """The times that bound the stretches."""
        last = self.ticks[-1] - self.ticks[-2]
        return np.append(self.ticks[self.knots], self.ticks[-1] + last * np.cumsum(self.settling))

    @cached_property
    def steps(self) -> Floats:
        """The mean length of a step in each stretch."""
        return np.asarray(np.diff(self.times) / self.repeats)

    @property
    def span(self) -> Span:
        usual = sum(self.settling[: len(tuning.SETTLING)])  # few loops take longer
        return Span(len(self.ticks) - 1, usual, self.steps.max(), self.events)

    @cached_property
    def decision_of(self) -> Integers:
        """For each stretch, the one whose decision it takes."""
        return np.minimum(np.arange(len(self.repeats)), self.decided - 1)


def timing_of(plant: Plant, literals: Literals, is_checked: bool = True) -> Timing:
    """Chooses a funnel's ticks and stretches.

    Both are short against the mission and the plant's time scales, as far as the loop's period and
    delay allow and their number can be afforded.

    Args:
        is_checked: whether the funnel is to be proved. If not, more of both can be afforded.
    """
    problem, end = plant.problem, horizon(plant.problem.formula)
    tick, paces = problem.settings.period, Paces() if problem.is_discrete else plant.paces
    pace = max(paces.crossing, paces.lasting) / tuning.LONGEST_STEP

    def period(rate: float, usual: int, most: int) -> float:
        return max(1 / (max(rate, end and usual / end) or 1), end / most)

    usual = tuning.DECISIONS[0]
    if tick:
        usual = tuning.DECISIONS[1] if is_checked else tuning.DECISIONS[2]
    step = period(pace * (4 if problem.is_forever else 1), usual, tuning.DECISIONS[2])
    if problem.is_forever and not problem.is_discrete:  # there may be no window to set the step
        across = _slab_crossing(plant, literals) / tuning.LONGEST_STEP
        step = max(step / max(across * step, 1), step / tuning.MOST_SHORTENING)
    step = max(step, problem.loop.delay[1])
    if tick:
        step = tick * (1 if problem.is_discrete else max(round(step / tick), 1))
    # The reference is steered once a stretch, so an unstable mode must not grow much in one.
    stable = period(paces.growth / tuning.MOST_GROWTH, 1, tuning.STRETCHES[2])
    most = tuning.STRETCHED_ROWS // len(plant.loop_scales)
    if not is_checked:
        most = max(most, round(end / step / tuning.STEPS_A_TESTED_STRETCH))
    most = int(np.clip(most, *tuning.STRETCHES[:2]))
    stretch = min(period(pace, tuning.STRETCHES[0], most), stable)
    if problem.is_discrete and end <= tuning.STRETCHES[1] * step:
        stretch = step
    repeats = max(round(stretch / step), 1)
    times = list(_knots(problem, step, repeats))
    settling: tuple[int, ...] = ()
    if problem.is_forever:  # a steady state is reached first, and then held
        times[-1:] = times[-2] + step * repeats * np.arange(1, tuning.APPROACH + 1)
        times.append(times[-1] + step)
        settling = tuning.SETTLING if plant.is_relaxed else tuning.LINEAR_SETTLING
    inner = [_ticks_within(problem, *pair, step) for pair in pairwise(times)]
    ticks = np.concatenate([*inner, times[-1:]])
    return Timing(ticks, np.cumsum([0, *map(len, inner)]), settling, events_of(problem, ticks))


def _knots(problem: Problem, step: float, repeats: int) -> tuple[float, ...]:
    """The times of the knots, about `repeats` steps apart.

    They divide any nested windows, if a stretch of about that length can. Otherwise those windows
    are rounded the safe way, by a small share of their length.
    """
    formula = problem.formula
    for count in repeats, math.ceil(1.3 * repeats):
        even = instants_of(problem, count * step)
        if len(even) <= 1.5 * horizon(formula) / (repeats * step) + 2:
            return even
    inner = (w for p in walk(formula) if isinstance(p, Temporal) for w in [*walk(p)][1:])
    shortest = min((w.end - w.start for w in inner if isinstance(w, Temporal)), default=0.0)
    count = math.floor(min(repeats, tuning.MOST_ROUNDING * shortest / step))
    return min(even, instants_of(problem, max(count, 1) * step, fits_nests=False), key=len)


def _slab_crossing(plant: Plant, literals: Literals) -> float:
    """The typical rate at which the state crosses the narrowest slab that the formula bounds."""
    inputs, x, u = symbols(plant.states, plant.controls)
    variables = {**dict(zip(plant.problem.state_names, entries(x), strict=True)), TIME: 0.0}
    margins = column(Program(literals.margins[: literals.ranges.start])(variables, POINTS))
    rates = ca.jtimes(margins, x, plant.field(x, u, plant.disturbances(0.0)[0], 0.0))
    at = Compiled(inputs, ca.vertcat(margins, rates))
    values, speeds = np.hsplit(np.nan_to_num([at(each) for each in plant.probes]), 2)
    return float((np.percentile(abs(speeds), 75, axis=0) / slab_widths(values[:4])).max(initial=0))


def _ticks_within(problem: Problem, start: float, end: float, step: float) -> Floats:
    """The ticks of one stretch, including its start but not its end."""
    count = max(round((end - start) / step), 1)
    if tick := problem.settings.period:
        first, last = round(start / tick), math.ceil(end / tick - 1e-6)
        return np.unique(tick * np.floor(np.linspace(first, last, count, endpoint=False) + 1e-9))
    if delay := problem.loop.delay[1]:
        count = max(min(count, math.floor((end - start) / delay * (1 + 1e-10))), 1)
    return np.linspace(start, end, count, endpoint=False)
