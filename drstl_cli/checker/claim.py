"""What must be so of a bound, a problem and a controller's instants before any tube is followed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.forever import endless, misplaced
from drstl_cli.stl.formula import horizon, is_condition, margin
from drstl_cli.stl.obligations import SAME_TIME


def fault_in_claim(
    problem: Problem, instants: Sequence[float], cycle_start: int | None, bound: float
) -> str | None:
    """For ever, the decisions from the instant `cycle_start` on are those that repeat."""
    times = np.array(instants)
    steps, period = np.diff(times), problem.settings.period
    if not 0 <= bound < math.inf:
        return "the bound is not a finite number from 0 up"
    if not (len(steps) and times[0] == 0 and (steps > 0).all() and np.isfinite(times[-1])):
        return "the instants do not rise from 0"
    if not _spans_the_mission(problem, cycle_start, times):
        return "the instants do not reach the formula's horizon, or a cycle after it"
    if period and not _keeps_the_period(problem, times, period):
        return "the instants do not keep to the period of the problem"
    if not all(map(problem.loop.acts_within, steps if problem.is_forever else steps[:-1])):
        return "a step is shorter than the delay"
    if problem.is_forever and not _can_repeat(problem):
        return "no cycle can show that this mission holds for ever"
    return None


def _spans_the_mission(problem: Problem, start: int | None, times: Floats) -> bool:
    end = horizon(problem.formula)
    if not problem.is_forever:
        return start is None and math.isclose(times[-1], end, rel_tol=SAME_TIME)
    if start is None or not 0 < start < len(times) - 1:
        return False
    steps = np.diff(times[start:])
    return bool(times[start] > end and np.allclose(steps, steps[-1], rtol=SAME_TIME, atol=0))


def _keeps_the_period(problem: Problem, times: Floats, period: float) -> bool:
    """The user's loop runs only at its ticks. In continuous time a decision may last for several,
    and the mission may end between two.
    """
    if problem.is_discrete:
        return np.allclose(times, period * np.arange(len(times)), rtol=SAME_TIME, atol=0)
    decisions = times if problem.is_forever else times[:-1]
    return np.allclose(decisions, period * np.rint(decisions / period), rtol=SAME_TIME, atol=0)


def _can_repeat(problem: Problem) -> bool:
    """Whether all that is left after the last window is the same at all times."""
    held = [always.body for always in endless(problem.formula)]
    if list(misplaced(problem.formula)) or not all(map(is_condition, held)):
        return False
    if problem.controller and TIME in problem.controller.reads:
        return False
    return not any(TIME in names(each) for each in (*problem.dynamics, *map(margin, held)))
