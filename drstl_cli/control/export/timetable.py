"""When the C is called, and which of those calls make a decision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Integers
from drstl_cli.hj.sampling.instants import ticks_of
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import Automaton

_SAME_TIME = 1e-9  # of the horizon, as for a window's end


class Timetable(NamedTuple):
    times: tuple[float, ...]  # `result.times`
    listed: tuple[float, ...]  # the first of them; the rest follow `steady_step` apart
    steady_step: float
    decision_ticks: Integers  # the call that makes each decision, and the end of the last step
    cycle_start: int | None  # for ever, the decision that follows the last

    @property
    def decisions(self) -> int:
        return len(self.decision_ticks) - 1

    @property
    def is_even(self) -> bool:
        return bool(np.ptp(np.diff(self.times)) <= _SAME_TIME * self.times[1])


def timetable_of(
    problem: Problem, automaton: Automaton, decisions: int, cycle_start: int | None
) -> Timetable:
    """A mission that ends has a decision for each step, whether or not it looks anything up."""
    period = problem.settings.period
    instants = np.array(automaton.times[: None if cycle_start is None else decisions + 1])
    ticks, slack = np.array(ticks_of(problem, automaton.times)), _SAME_TIME * instants[-1]
    at = np.searchsorted(ticks, instants - slack).clip(max=len(ticks) - 1)
    if not ((abs(ticks[at] - instants) <= slack).all() and (np.diff(at) > 0).all()):
        raise InputError(
            "the controller decides between the ticks of synthesis.period, where the C is not "
            "called; synthesize again"
        )
    times = ticks_of(problem, automaton.unrolled(0).times)
    if period is not None:
        return Timetable(times, times[:1], period, at, cycle_start)
    return Timetable(times, times, times[-1] - times[-2], at, cycle_start)
