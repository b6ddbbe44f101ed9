"""The scheduler: it gives the next slice of work to the engine that has spent least.

Reports are taken in the order of counted work, whenever they arrive. So the same problem always
gives the same sequence of answers, and the budget only decides where that sequence is cut off.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Literal

from drstl_cli.errors import ExhaustedError, InfeasibleError, TooLargeError
from drstl_cli.progress import Progress
from drstl_cli.search import reports
from drstl_cli.search.budget import FAIR_TRIAL, FAR_BELOW, OVERRUN, SLOWDOWN, Budget
from drstl_cli.search.hosts import Host
from drstl_cli.search.referee import Answer
from drstl_cli.search.reports import Report, Route

_LONGEST_WAIT = 0.5  # seconds, so that a signal is seen on every platform
_FINISHING_SHARE = 0.1  # the share of a time limit reserved for validating and writing the answer
# The order in which engines are woken when all are waiting. One paused by `give_way` goes first,
# since it may still produce a route that another is waiting for. Polishing comes last.
_WOKEN: list[type] = [reports.GivesWay, reports.AsksRoute, reports.AsksToPolish]


@dataclass
class Outcome:
    """How a search ended. `failures` and `spent` are by the engines' names."""

    best: Answer | None = None
    ended_by: Literal["engines", "budget", "clock"] = "engines"
    findings: list[object] = field(default_factory=list)  # from `Desk.note`, in order
    failures: dict[str, BaseException] = field(default_factory=dict)
    spent: dict[str, float] = field(default_factory=dict)
    used: float = 0.0  # the work charged to the budget


@dataclass(eq=False)
class _Seat:
    """The scheduler's record of one engine."""

    name: str
    host: Host
    clock: float = 0.0  # its counted work, advanced after a wait so that waiting earns no credit
    waits_for: reports.Question | None = None
    borrowed: Route | None = None  # the last route that it was given
    phase: str = "starting"
    is_awaited: bool = False  # in an attempt at a large gain, which began within the budget
    likely_end: float = 0.0  # of that attempt, as used budget; 0 if the engine gives no estimate
    pending: deque[Report] = field(default_factory=deque)


class _OutOfTimeError(Exception):
    pass


class Scheduler:
    """Runs one search."""

    def __init__(
        self,
        hosts: Mapping[str, Host],
        budget: Budget,
        progress: Progress,
        *,
        wants_proof: bool = True,
        on_answer: Callable[[Answer], None] = lambda answer: None,
        period: tuple[float, float] = (0.0, math.inf),
        incumbent: Answer | None = None,
        announced: Answer | None = None,
    ) -> None:
        """
        Args:
            hosts: the host of each engine, by the engine's name. They are started and closed here.
            wants_proof: whether the budget may end the search only once there is a proof.
            on_answer: called with each answer that is better than all before it.
            period: the start and the end of the time limit, by `time.perf_counter`.
            incumbent: an answer of an earlier search, which the engines must beat.
            announced: the best answer that `on_answer` has already been called with.
        """
        self._seats = [_Seat(name, host) for name, host in hosts.items()]
        self._budget, self._progress, self._period = budget, progress, period
        self._wants_proof, self._on_answer = wants_proof, on_answer
        self._inbox: SimpleQueue[tuple[_Seat, Report]] = SimpleQueue()
        self._outcome = Outcome(incumbent, spent=dict.fromkeys(hosts, 0.0))
        self._arrived = incumbent  # the best answer received, even if it is still queued
        self._announced = announced
        self._route: Route | None = None
        self._now = 0.0  # the clock of the engine that worked last

    def run(self) -> Outcome:
        """Run the search to its end.

        An engine's error is raised here, unless it is one of `_GIVING_UP`, which go in `failures`.
        """
        self._announce(self._arrived)
        with ExitStack() as stack:
            for seat in self._seats:
                stack.enter_context(closing(seat.host))
            for seat in self._seats:
                seat.host.start(partial(self._post, seat))
            try:
                while chosen := self._next_seat():
                    self._take(chosen, self._next_report(chosen))
            except _OutOfTimeError:
                self._outcome.ended_by, self._outcome.best = "clock", self._arrived
                self._announce(self._arrived)
        return self._outcome

    def _post(self, seat: _Seat, report: Report) -> None:
        self._inbox.put((seat, report))

    def _next_seat(self) -> _Seat | None:
        """Choose the engine whose report is taken next. Return None once the search is over."""
        if not self._seats:
            return None
        best, budget = self._outcome.best, self._budget
        is_behind = (best.bound if best and best.is_proved else 0.0) < FAR_BELOW * budget.rival
        if is_behind and self._outcome.used >= FAIR_TRIAL * budget.total:
            return None
        latest = budget.total * (1 + OVERRUN)
        may_overrun = any(seat.is_awaited and seat.likely_end <= latest for seat in self._seats)
        if self._has_answer and self._outcome.used >= (latest if may_overrun else budget.total):
            self._outcome.ended_by = "budget"
            return None
        if working := self._working:
            return min(working, key=lambda seat: seat.clock)
        seat = min(self._seats, key=lambda s: (_WOKEN.index(type(s.waits_for)), s.clock))
        wish, spare = seat.waits_for, self._budget.for_polishing - self._outcome.used
        if isinstance(wish, reports.AsksToPolish) and wish.work > spare:
            self._outcome.ended_by = "budget"
            return None
        self._wake(seat, None)
        return seat

    def _take(self, seat: _Seat, report: Report) -> None:
        outcome = self._outcome
        match report:
            case reports.Spent(work):
                outcome.spent[seat.name] += work
                outcome.used += work * min(SLOWDOWN / len(self._working), 1)
                self._now = seat.clock = seat.clock + work
                self._progress.reach(min(int(100 * outcome.used / self._budget.total), 100))
            case Answer():
                outcome.best = better(outcome.best, report)
                self._announce(report)
            case reports.AsksBest():
                is_proved = outcome.best is not None and outcome.best.is_proved
                seat.host.reply(outcome.best.bound if outcome.best and is_proved else None)
            case reports.AsksRoute() if self._route is not seat.borrowed:
                seat.borrowed = self._route
                seat.host.reply(self._route)
            case reports.AsksRoute() | reports.GivesWay() | reports.AsksToPolish():
                seat.waits_for = report
                self._show_phases()
            case Route():
                self._route = report
                for other in self._seats:
                    if isinstance(other.waits_for, reports.AsksRoute):
                        other.borrowed = report
                        self._wake(other, report)
            case reports.Needs(work):
                self._budget.needed = max(self._budget.needed, work)
            case reports.Attempts(is_open):
                seat.is_awaited, seat.likely_end = is_open and outcome.used < self._budget.total, 0
            case reports.Foresees(work):
                seat.likely_end = outcome.used + work
            case reports.Noted(finding):
                outcome.findings.append(finding)
            case reports.Ended(error):
                self._seats.remove(seat)
                outcome.failures |= {seat.name: error} if error else {}
                self._show_phases()

    def _wake(self, seat: _Seat, reply: object) -> None:
        seat.waits_for, seat.clock = None, max(self._now, seat.clock)
        seat.host.reply(reply)

    def _next_report(self, seat: _Seat) -> Report:
        while not seat.pending or not self._inbox.empty():
            if not seat.pending and self._inbox.empty():
                seat.host.give_turn()
            start, end = self._period
            end -= _FINISHING_SHARE * (end - start) if self._arrived and end < math.inf else 0
            if (left := end - time.perf_counter()) <= 0:
                raise _OutOfTimeError
            try:
                self._receive(*self._inbox.get(timeout=min(left, _LONGEST_WAIT)))
            except Empty:
                continue
        return seat.pending.popleft()

    def _receive(self, seat: _Seat, report: Report) -> None:
        """Queue a report for its turn, or handle it now if it cannot affect the answers' order."""
        match report:
            case reports.Said(line):
                self._progress.say(line)
            case reports.Began(phase):
                seat.phase = phase
                self._show_phases()
            case reports.Ended(error) if error and not isinstance(error, _GIVING_UP):
                raise error
            case _:
                seat.pending.append(report)
        if isinstance(report, Answer):
            self._arrived = better(self._arrived, report)
            # Once a proof is announced, later answers wait their turn: the budget may end first.
            if not (self._announced and self._announced.is_proved):
                self._announce(report)

    def _announce(self, answer: Answer | None) -> None:
        if answer and better(self._announced, answer) is not self._announced:
            self._announced = answer
            self._progress.show_best(f"{answer.bound:g}, {answer.assurance}")
            self._on_answer(answer)

    def _show_phases(self) -> None:
        if phases := [seat.phase for seat in self._working]:
            self._progress.begin(", and ".join(dict.fromkeys(phases)), 100)

    @property
    def _working(self) -> list[_Seat]:
        return [seat for seat in self._seats if seat.waits_for is None]

    @property
    def _has_answer(self) -> bool:
        """Whether there is an answer at which the budget may end the search. Zero is not enough."""
        best = self._outcome.best
        return best is not None and best.bound > 0 and (best.is_proved or not self._wants_proof)


_GIVING_UP = InfeasibleError, TooLargeError, ExhaustedError, MemoryError


def better(earlier: Answer | None, later: Answer) -> Answer:
    """Return the better answer: proved beats tested, and then the higher bound wins."""
    if earlier is None or (later.is_proved, later.bound) > (earlier.is_proved, earlier.bound):
        return later
    return earlier
