"""Searches for the highest level at which a given law can be proved, with ever finer tubes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from drstl_cli.checker import tuning as limits
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.tubes import tuning
from drstl_cli.engines.tubes.builder import Builder
from drstl_cli.problem.model import Problem
from drstl_cli.search.assessment import Assessment
from drstl_cli.search.desk import Desk
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Candidate


@dataclass
class Climb:
    """Submits proofs of a law at rising levels. `reason` then explains the latest failure."""

    desk: Desk
    problem: Problem
    levels: Levels
    first: float  # the level to go down from, while nothing is proved
    ceiling: float = math.inf  # a level that is known to fail
    assessment: Assessment | None = None  # of an attack on the law, to go with each candidate
    reason: str = ""
    _failed_at: float = 0.0  # the mission's time at the latest failure

    def run(self, outline: Funnel) -> None:
        """Tries one piece, then finer substeps, and then more pieces for as long as that pays.

        Args:
            outline: the law and the precision. Its `follows_limits` must be true.
        """
        self.follow(outline, 1, gain=0.0)
        is_cramped = self._is_cramped
        if not self.problem.is_discrete and self.follow(finer := _finer(outline), 1):
            outline = finer
        for number, pieces in enumerate(tuning.PIECES):
            if not is_cramped:
                return
            before = self._failed_at
            # The first count may be too few to gain, so go on unless the tube failed sooner.
            if not self.follow(outline, pieces) and (number or self._failed_at < before):
                return
            is_cramped = self._is_cramped

    def follow(self, outline: Funnel, pieces: int, gain: float = tuning.WORTH_A_PLAN) -> bool:
        """Proves as high a level as one kind of tube can. Returns whether it beat the best so far.

        Args:
            outline: as for `run`.
            pieces: the most pieces at an instant.
            gain: the share by which the first level tried lies above the best so far.
        """
        levels, best, self._is_cramped = self.levels, self.desk.best(), False
        ladder = [levels.below(self.first * (1 - drop)) for drop in tuning.DROPS]
        if best is not None:
            least = max(levels.below(best * (1 + gain)), levels.after(best))
            ladder = [least] * (best < least < self.ceiling)
        elif self.reason and not self._built(outline, ladder[-1], pieces):
            return False  # an earlier tube failed at every level, so the lowest is tried first
        failed = self.ceiling
        for held in dict.fromkeys(ladder):
            if (funnel := self._built(outline, held, pieces)) and self._is_proved(funnel, held):
                break
            failed = held
        else:
            return False
        # Building costs as much as checking, so small gains are submitted only at the end.
        proved, rise = held, tuning.WORTH_A_CHECK
        while failed - held > tuning.CLOSE_ENOUGH * held:
            level = levels.below(min((held + failed) / 2, held * (1 + rise) or failed))
            if not held < (level := max(level, levels.after(held))) < failed:
                break
            higher, rise = self._built(outline, level, pieces), 2 * rise
            if higher and (outline.settling or level > proved * (1 + tuning.WORTH_A_CHECK)):
                higher, proved = (
                    (higher, level) if self._is_proved(higher, level) else (None, proved)
                )
            funnel, held, failed = (higher, level, failed) if higher else (funnel, held, level)
        if held > proved:
            self._is_proved(funnel, held)
        return True

    def _built(self, outline: Funnel, level: float, pieces: int) -> Funnel | None:
        self._tube = "a funnel" + f" of up to {pieces} pieces" * (pieces > 1)
        self.desk.begin(f"following the tube at {level:g}", 1)
        builder = Builder(self.problem, outline, level, pieces)
        funnel = builder.build()
        self._is_cramped |= builder.is_cramped
        if isinstance(funnel, Failure):
            self._tell(level, funnel)
            return None
        return funnel

    def _is_proved(self, funnel: Funnel, level: float) -> bool:
        """Submits a funnel, and returns whether the checker accepts it.

        The builder stops at the last decision, so for ever a failure is retried with more settling.
        """
        self.desk.begin(f"checking the funnel at {level:g}", 1)
        longer = min(tuning.FINER * funnel.settling, tuning.CHECKED_SETTLING[1])
        for settling in dict.fromkeys([funnel.settling, max(longer, funnel.settling)]):
            proof = replace(funnel, settling=settling)
            candidate = Candidate(self.problem, level, proof, assessment=self.assessment)
            if not (failure := self.desk.submit(candidate)):
                self.desk.say(f"bound {level:g}, by {self._tube}: proved")
                return True
        assert failure
        self._tell(level, failure)
        return False

    def _tell(self, level: float, failure: Failure) -> None:
        reason = f"at t = {failure.time:g}, {failure.condition}"
        self.desk.say(f"bound {level:g}, by {self._tube}: {reason}")
        self.reason, self._failed_at = f"at {level:g}, {reason}", failure.time


def _finer(outline: Funnel) -> Funnel:
    precision = outline.precision
    substeps = min(tuning.FINER * precision.substeps, limits.MOST_SUBSTEPS)
    padding = max((precision.padding or 0) / tuning.FINER, limits.LEAST_PADDING)
    return replace(outline, precision=replace(precision, substeps=substeps, padding=padding))
