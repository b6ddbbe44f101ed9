"""From the caller's clock to the sample instants."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from drstl_cli.control import tuning
from drstl_cli.errors import InputError
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import Automaton


class Call(NamedTuple):
    """What a call at some time means."""

    instant: int
    decides: bool  # if not, the control is held
    on_time: bool  # whether it keeps to the timing that the problem declares


class Clock:
    """The time and the instant of the latest call. A strict clock refuses a skipped instant.

    For ever, it counts on past the last of the times, in steps as long as the last.
    """

    def __init__(self, problem: Problem, automaton: Automaton, strict: bool) -> None:
        times, self._is_forever = automaton.times, automaton.is_forever
        own = automaton.own_instants
        self._steady, self._period = own - 1, automaton.step(own - 2)[1]
        self._times, self._strict, self._delay = times, strict, problem.loop.delay[1]
        self._tick = problem.settings.period or math.inf
        self._steps = steps = [b - a for a, b in pairwise(times)]
        shortest = map(min, pairwise([math.inf, *steps, math.inf]))
        self._slack = [tuning.CLOCK_SLACK * step for step in shortest]
        self._opens = [time - slack for time, slack in zip(times, self._slack, strict=True)]
        self.time, self.instant = -math.inf, -1

    def advance(self, t: float) -> Call:
        """Raises InputError, and then nothing has changed."""
        self._check(t)
        if not self._is_forever:
            return self._advance(t, 0.0)
        # Steady steps are all alike, so whole ones are taken off the clock and put back after.
        steps = max(math.floor((t - self._times[self._steady]) / self._period) - 2, 0)
        self.instant -= steps
        try:
            call = self._advance(t, steps * self._period)
        finally:
            self.instant += steps
        return call._replace(instant=call.instant + steps)

    def time_of(self, instant: int) -> float:
        known = min(instant, len(self._times) - 1)
        return self._times[known] + (instant - known) * self._period

    def _advance(self, now: float, shift: float) -> Call:
        t = now - shift
        instant = min(bisect_right(self._opens, t), len(self._steps)) - 1
        if self._strict and instant > self.instant + 1:
            skipped = self.time_of(self.instant + 1 + round(shift / self._period))
            raise InputError(
                f"the call at t = {now:g} skips the instant {skipped:g}; "
                "call at each of result.times, or take result.controller(strict=False)"
            )
        if not self._strict and instant + 1 < len(self._steps):
            # It is early for the next instant if the call after it would be late by more.
            pace = min(now - self.time, self._steps[max(instant, 0)], self._tick)
            instant += instant < 0 or self._times[instant + 1] - t < pace / 2
        instant = max(instant, self.instant)
        late, slack = t - self._times[instant], self._slack[instant]
        decides = instant > self.instant or abs(late) <= slack
        on_time = instant <= self.instant + 1 and -slack <= late <= slack + self._delay
        self.time, self.instant = now, instant
        return Call(instant, decides, on_time)

    def _check(self, t: float) -> None:
        if t < self.time:
            raise InputError(
                f"time ran backward, from {self.time:g} to {t:g}; "
                "take a fresh result.controller() for each run"
            )
        first, last = self._opens[0], self._opens[-1]
        if not self._strict:
            first, last = -self._steps[0] / 2, self._times[-1] + self._steps[-1] / 2
        if not first <= t < (math.inf if self._is_forever else last):
            end = "on" if self._is_forever else f"to before {self._times[-1]:g}"
            raise InputError(f"t = {t:g} is outside the mission; call from 0 {end}")
