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

    A call is due at each *tick*: every `synthesis.period`, or else at every instant. For ever, the
    instants go on past the last of the times, in steps as long as the last.
    """

    def __init__(self, problem: Problem, automaton: Automaton, strict: bool) -> None:
        self._times, self._strict, self._delay = automaton.times, strict, problem.loop.delay[1]
        self._steps = [b - a for a, b in pairwise(self._times)]
        self._steady_step = automaton.step(automaton.own_instants - 2)[1]
        self._end = math.inf if automaton.is_forever else len(self._steps)  # takes no call
        self._period = problem.settings.period or math.inf
        shortest = map(min, pairwise([math.inf, *self._steps, math.inf]))
        # However many ticks a step has, none may pass for its neighbour.
        self._slacks = [min(tuning.CLOCK_SLACK * step, self._period / 4) for step in shortest]
        self._opens = [time - slack for time, slack in zip(self._times, self._slacks, strict=True)]
        self._awaited = 0.0  # the first tick that no call has served or passed
        self.time, self.instant = -math.inf, -1

    def advance(self, t: float) -> Call:
        """Raises InputError, and then nothing has changed."""
        if t < self.time:
            raise InputError(
                f"time ran backward, from {self.time:g} to {t:g}; "
                "take a fresh result.controller() for each run"
            )
        tick = self._tick_served(t)
        instant = self._instant_off_tick(t) if tick is None else self._latest(tick)
        if self._strict and instant > self.instant + 1:
            raise InputError(
                f"the call at t = {t:g} skips the instant {self.time_of(self.instant + 1):g}; "
                "call at each of result.times, or take result.controller(strict=False)"
            )
        instant = max(instant, self.instant)
        due = self.time_of(instant)
        decides = instant > self.instant or abs(t - due) <= self._slack(instant)
        on_time = instant <= self.instant + 1 and self._is_in_time(t, due)
        self._awaited = self._ticks_round(max(t if tick is None else tick, due))[1]
        self.time, self.instant = t, instant
        return Call(instant, decides, on_time)

    def time_of(self, instant: int) -> float:
        known = min(instant, len(self._times) - 1)
        return self._times[known] + (instant - known) * self._steady_step

    def _tick_served(self, t: float) -> float | None:
        """The tick, not yet served, for which a call comes within the declared delay, if any.

        A call that is a whole tick late falls on the next, so the awaited one goes first.
        """
        if math.isfinite(t):
            for tick in self._awaited, max(self._ticks_round(t)[0], self._awaited):
                if self._latest(tick) < self._end and self._is_in_time(t, tick):
                    return tick
        return None

    def _instant_off_tick(self, t: float) -> int:
        """The instant of a call that is early, too late, or one more than the ticks ask for."""
        first, last = self._opens[0], self._opens[-1]
        if not self._strict:
            first, last = -self._steps[0] / 2, self._times[-1] + self._steps[-1] / 2
        is_forever = self._end == math.inf
        if not first <= t < (math.inf if is_forever else last):
            end = "on" if is_forever else f"to before {self._times[-1]:g}"
            raise InputError(f"t = {t:g} is outside the mission; call from 0 {end}")
        instant = self._latest(t)
        if instant < 0 or instant == self._end:
            return 0 if instant < 0 else instant - 1
        is_early = not self._strict and instant + 1 < self._end and self._is_early(t, instant + 1)
        return instant + is_early

    def _is_early(self, t: float, instant: int) -> bool:
        """Whether this call must serve a coming instant, as the next would be late by more."""
        due = self.time_of(instant)
        tick = min(due - self.time_of(instant - 1), self._period)
        pace = min(t - self.time, tick)
        if pace <= tick / 2 + self._slack(instant) and self._is_in_time(t + pace, due):
            return False  # a loop that is faster than the ticks will call again in time
        return due - t < pace / 2

    def _is_in_time(self, t: float, tick: float) -> bool:
        slack = self._slack(self._latest(tick))
        return tick - slack <= t <= tick + self._delay + slack

    def _ticks_round(self, t: float) -> tuple[float, float]:
        """The last tick that has come by a time, and the one after it."""
        instant = self._latest(t)
        if self._period == math.inf:
            return self.time_of(max(instant, 0)), self.time_of(instant + 1)
        count = (t + self._slack(instant)) // self._period
        return count * self._period, (count + 1) * self._period

    def _latest(self, t: float) -> int:
        """The last instant that has come by a time, or -1."""
        instant = bisect_right(self._opens, t) - 1
        if self._end == math.inf and t > self._opens[-1]:
            instant += math.floor((t - self._opens[-1]) / self._steady_step)
        return instant

    def _slack(self, instant: int) -> float:
        return self._slacks[min(max(instant, 0), len(self._slacks) - 1)]
