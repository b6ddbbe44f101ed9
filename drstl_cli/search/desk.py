"""The `Engine` protocol, and the `Desk`: an engine's only interface to the rest of the search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, Protocol

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.control.laws.pace import is_smooth
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.search import reports
from drstl_cli.search.assessment import BrokenError, assessed_without_proof
from drstl_cli.search.budget import LARGE_GAIN, QUICK_WORK, SLICE, SMALL_GAIN
from drstl_cli.search.follower import Follower
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Answer, Candidate, judge
from drstl_cli.search.reports import Report, Route
from drstl_cli.work import PRICES, metered

_WORK_BETWEEN_LOOKS = 0.5  # a "look" asks the scheduler for the best proved level
# A look is answered only once the other engines have caught up. Its reply is read this many looks
# later, so that an engine need not stand idle whenever another is a little slow.
_LOOKS_AHEAD = 6


class Engine(Protocol):
    """A search for controllers.

    It is sequential code that counts its work, and may be paused or ended at any call of `count`.
    """

    @property
    def name(self) -> str: ...

    def run(self, desk: Desk) -> None:
        """Submit ever better candidates, and return when no better one can be found.

        An engine that finds none may raise InfeasibleError to say why. Its steps must depend only
        on the problem and the desk's replies, so that a run is reproducible.
        """


class StoppedError(BaseException):
    """Raised within an engine once the search is over."""


class _OvertakenError(Exception):
    """Another engine has proved the level that this work was for."""


class Desk(Progress):
    """An engine's link to the scheduler and the referee. `spent` is its counted work so far."""

    def __init__(self, send: Callable[[Report], None], reply: Callable[[], Any]) -> None:
        """Connect to the scheduler. Both callbacks may raise StoppedError.

        Args:
            send: passes a report to the scheduler.
            reply: waits for the scheduler's reply to a question, and returns it.
        """
        self._send, self._reply, self._follower = send, reply, Follower()
        self.spent = self._reported = self._looked = 0.0
        self._aim = math.inf
        self._seen: float | None = None
        self._unread = 0  # looks whose replies have not been read yet

    def serve(self, engine: Engine) -> None:
        """Run an engine until it returns or raises, and then send `Ended` as the last report."""
        error = None
        try:
            with closing(self._follower), metered(self._spend):
                engine.run(self)
        except Exception as raised:
            error = raised
        self._report(reports.Ended(error))

    def best(self) -> float | None:
        """Return the highest level proved by any engine, or None. May wait for the others."""
        self._look(ahead=0)
        return self._seen

    def best_seen(self) -> float | None:
        """Return the last known value of `best`, without waiting."""
        return self._seen

    def submit(self, candidate: Candidate) -> Failure | None:
        """Have the referee check a candidate. Return None if it is proved, or else the failure."""
        if isinstance(verdict := judge(candidate, self._follower), Failure):
            return verdict
        self._report(verdict)
        return None

    def show(self, problem: Problem, bound: float, so_far: Certificate, lag: int) -> None:
        """Let the checker start on a certificate of cells that is still being built.

        Args:
            lag: how many of the latest instants to hold back, as the builder may still redo them.
        """
        # With an unbounded horizon, the checker must know where the cycle starts before it begins.
        if thread_count() > 1 and not problem.is_forever:
            self._follower.follow(problem, bound, replace(so_far, cells=so_far.cells[:-lag]))

    def test(self, problem: Problem, funnel: Funnel, guess: float, levels: Levels) -> float | None:
        """Attack gains that have no proof, submit them as tested, and return their level.

        Args:
            guess: a rough estimate of the level that the gains withstand.

        Returns None if no level above zero passes, or if f has jumps or pulses, which the rollouts
        could step over.
        """
        if not is_smooth(problem, funnel.times, guess):
            return None
        try:
            found, trial = assessed_without_proof(law := GainLaw(problem, funnel), guess, levels)
        except BrokenError:
            return None
        if found.tested:
            self.submit_tested(Answer(found.tested, law, trial=trial, assessment=found))
        return found.tested or None

    def submit_tested(self, answer: Answer) -> None:
        """Submit a controller that has passed its rollouts. Any proved answer outranks it."""
        if answer.is_proved:
            raise ValueError("only the referee says that a bound is proved")
        self._report(answer)

    def is_worth(self, level: float, work: float, may_wait: bool = True) -> bool:
        """Whether `level` is above the best proved level, and worth an attempt.

        Args:
            work: the estimated cost of the attempt, in counted work.
            may_wait: what to do about a small improvement late in a run. If true, wait until the
                budget can spare the work, which may be never. If false, return False.
        """
        best = self.best()
        if best and best < level < best * (1 + SMALL_GAIN) and self.spent + work > QUICK_WORK:
            if not may_wait:
                return False
            self._ask(reports.AsksToPolish(work))
            best = self.best()
        return best is None or level > best

    @contextmanager
    def aiming_at(self, level: float) -> Iterator[None]:
        """Leave the block early once the best proved level is seen to have reached `level`."""
        outer = self._aim
        self._aim = min(level, outer)
        try:
            yield
        except _OvertakenError:
            if (self._seen or 0.0) >= outer:
                raise
        finally:
            self._aim = outer
            self._follower.stop()

    @contextmanager
    def attempting(self, level: float) -> Iterator[None]:
        """Like `aiming_at`, for one attempt at a proof. A large gain may overrun the budget."""
        self._report(reports.Attempts(level >= (self.best() or 0.0) * (1 + LARGE_GAIN)))
        try:
            with self.aiming_at(level):
                yield
        finally:
            self._report(reports.Attempts(False))

    def foresee(self, work: float) -> None:
        """Estimate the open attempt's remaining work. The budget waits only if that would fit."""
        self._report(reports.Foresees(work))

    def give_way(self) -> None:
        """Leave the cores and the budget to the other engines, until they have nothing to do."""
        self._ask(reports.GivesWay())

    def lend(self, route: Route) -> None:
        """Offer a route to the other engines as a first guess."""
        self._report(route)

    def borrow(self) -> Route | None:
        """Return a new route from another engine, or None if none will come.

        This waits for the route, and waiting costs no budget.
        """
        route: Route | None = self._ask(reports.AsksRoute())
        return route

    def need(self, work: float) -> None:
        """Raise the budget to cover `work`, the estimated cost of what the user has asked for."""
        self._report(reports.Needs(work))

    def note(self, finding: object) -> None:
        """Record a finding in `Outcome.findings`, for use when the result is assembled."""
        self._report(reports.Noted(finding))

    def begin(self, task: str, total: int) -> None:
        self._send(reports.Began(task))

    def say(self, line: str) -> None:
        self._send(reports.Said(line))

    def _spend(self, kind: str, amount: float) -> None:
        self.spent += PRICES[kind] * amount
        if self.spent - self._reported >= SLICE or not amount:
            self._report_work()
        if self.spent - self._looked >= _WORK_BETWEEN_LOOKS:
            self._look(_LOOKS_AHEAD)
            if self._seen is not None and self._seen >= self._aim:
                raise _OvertakenError

    def _look(self, ahead: int) -> None:
        """Ask for the best level, and read all replies but the last `ahead`."""
        self._looked, self._unread = self.spent, self._unread + 1
        self._report(reports.AsksBest())
        while self._unread > ahead:
            self._seen, self._unread = self._reply(), self._unread - 1

    def _ask(self, question: reports.Question) -> Any:
        self._look(ahead=0)
        self._report(question)
        return self._reply()

    def _report(self, report: Report) -> None:
        self._report_work()
        self._send(report)

    def _report_work(self) -> None:
        work, self._reported = self.spent - self._reported, self.spent
        self._send(reports.Spent(work))
