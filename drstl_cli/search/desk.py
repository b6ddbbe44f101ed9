"""An engine, and the desk through which it deals with the rest of the search."""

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

_WORK_BETWEEN_LOOKS = 0.5  # at the best level
# A look is answered once the other engines have caught up. It is read only after so many more, so
# that an engine need not stand idle whenever another is a little slow.
_LOOKS_AHEAD = 6


class Engine(Protocol):
    """A search for controllers. It is plain sequential code that counts its work as it goes, and
    it may be paused or ended wherever it counts.
    """

    @property
    def name(self) -> str: ...

    def run(self, desk: Desk) -> None:
        """Submit ever better candidates, and return when none can be found.

        If it has none at all, it may raise InfeasibleError to say why. Its steps must follow from
        the problem and the desk's replies alone, or a run could not be repeated.
        """


class StoppedError(BaseException):
    """Raised within an engine once the search is over."""


class _OvertakenError(Exception):
    """Another engine has proved the level that this work was for."""


class Desk(Progress):
    """`spent` is the work that the engine has done so far."""

    def __init__(self, send: Callable[[Report], None], reply: Callable[[], Any]) -> None:
        """`reply` waits for the answer to a question. Either may raise StoppedError."""
        self._send, self._reply, self._follower = send, reply, Follower()
        self.spent = self._reported = self._looked = 0.0
        self._aim = math.inf
        self._seen: float | None = None
        self._unread = 0  # looks

    def serve(self, engine: Engine) -> None:
        """Run an engine to its end, which is the last thing to be reported."""
        error = None
        try:
            with closing(self._follower), metered(self._spend):
                engine.run(self)
        except Exception as raised:
            error = raised
        self._report(reports.Ended(error))

    def best(self) -> float | None:
        """The highest level that any engine has had proved."""
        self._look(ahead=0)
        return self._seen

    def best_seen(self) -> float | None:
        """As `best` was a moment ago. This never waits."""
        return self._seen

    def submit(self, candidate: Candidate) -> Failure | None:
        """Take a candidate to the referee. None if it is proved."""
        if isinstance(verdict := judge(candidate, self._follower), Failure):
            return verdict
        self._report(verdict)
        return None

    def show(self, problem: Problem, bound: float, so_far: Certificate, lag: int) -> None:
        """Let the checker start on cells that are still being built, but for the last `lag`."""
        # It must know from the start where a cycle is.
        if thread_count() > 1 and not problem.is_forever:
            self._follower.follow(problem, bound, replace(so_far, cells=so_far.cells[:-lag]))

    def test(self, problem: Problem, funnel: Funnel, guess: float, levels: Levels) -> float | None:
        """Attack gains that have no proof, and submit them as tested. Gives their level, if any.

        `guess` is about what they hold. They get none if f has jumps or pulses, which their
        rollouts could step over.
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
        """A controller that has passed its rollouts. Any proof outranks it."""
        if answer.is_proved:
            raise ValueError("only the referee says that a bound is proved")
        self._report(answer)

    def is_worth(self, level: float, work: float, may_wait: bool = True) -> bool:
        """Whether a level is above the best, so that about this much work may go into it.

        For a small gain late in a run, this waits until the budget can spare the work, which
        may be never. Unless it `may_wait`, such a gain is not worth it.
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
        """The block is left early once this level has been proved elsewhere."""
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
        """As `aiming_at`, for one step that ends in a candidate. The budget may wait for it."""
        self._report(reports.Attempts(level >= (self.best() or 0.0) * (1 + LARGE_GAIN)))
        try:
            with self.aiming_at(level):
                yield
        finally:
            self._report(reports.Attempts(False))

    def give_way(self) -> None:
        """Leave the cores and the budget to the other engines, until they have nothing to do."""
        self._ask(reports.GivesWay())

    def lend(self, route: Route) -> None:
        self._report(route)

    def borrow(self) -> Route | None:
        """Another engine's latest route, if it is new. This waits for one, at no cost.

        None if none will come.
        """
        route: Route | None = self._ask(reports.AsksRoute())
        return route

    def need(self, work: float) -> None:
        """Have the budget allow for what the user has asked of this engine."""
        self._report(reports.Needs(work))

    def note(self, finding: object) -> None:
        """Keep something for the making of the result."""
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
