"""Searches for the highest level that the checker accepts, within a budget of boxes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.certificate import Certificate
from drstl_cli.checker.tube import check
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.proof import tuning
from drstl_cli.proof.builder import Attempt, Guide, build, steps_to_prove
from drstl_cli.proof.follower import Follower


class Proof(NamedTuple):
    """A certificate and its level. `Prover.highest` gives only one that the checker accepted."""

    bound: float
    certificate: Certificate


def budget_of(problem: Problem, steps: int) -> float:
    """In boxes, so that every machine finds the same bound."""
    nodes = math.prod(axis.points for axis in problem.axes)
    boxes = float(np.clip(tuning.BOXES_AN_INSTANT * nodes**0.25 * steps, *tuning.BUDGET))
    boxes *= tuning.FOR_EVER_FACTOR if problem.is_forever else 1
    return min(boxes * (1 if problem.loop.is_ideal else tuning.REAL_LOOP_FACTOR), tuning.BUDGET[1])


class Prover:
    """The search over levels. If it finds none, `reason` says why its last attempt failed."""

    def __init__(
        self,
        guide_at: Callable[[float], Guide],
        level_below: Callable[[float], float],
        progress: Progress,
    ) -> None:
        self._guide_at, self._level_below, self._progress = guide_at, level_below, progress
        self.reason, self.too_large = "", False
        self._spent, self._budget, self._reached = 0, math.inf, 0.0
        self._prefers_own, self._least_budget = False, 0.0
        self._accepted: Proof | None = None  # the last that the checker took as it was built
        self._last_success, self._has_spare = 0, False  # its boxes, and whether its value rose

    def highest(
        self, guide: Guide, top: float, lowest: float, cap: float, is_likely: bool = False
    ) -> Proof | None:
        """Step down from `top` until a level holds, then close in on the last that failed.

        If `top` itself holds with value to spare, step up instead, as far as `cap`.
        `is_likely` says that `top` is an estimate of what can be proved, and not a claim.
        """
        steps = steps_to_prove(guide.lookahead.automaton)
        budget = budget_of(guide.lookahead.scheme.problem, steps)
        self._spent, self._budget = 0, max(budget, self._least_budget)
        found: list[Proof] = []
        level = failed = top = self._level_below(top)
        # The lowest level that may be reported and is not below `lowest`.
        rungs = (self._level_below(lowest + (top - lowest) * n / 64) for n in range(65))
        last = next((rung for rung in rungs if rung >= lowest), top)
        for failures in itertools.count():
            # The claim seldom holds unless the tube is small, so little is spent on it.
            if proof := self._attempt(guide, level, thrifty=level == top > last and not is_likely):
                found.append(proof)
                break
            is_spent = self._spent > tuning.OVERRUN * self._budget
            if (failed := level) <= last or is_spent or (self.too_large and level < top):
                break
            # The sooner a tube fails, the more it was short of.
            drop = min(tuning.DROP_A_MISSION * (1 - self._reached), tuning.MOST_DROP)
            drop = max(drop, tuning.LEAST_DROP * 2**failures)
            # The first estimate is rounded to the nearest level. Once it has failed, down.
            rung = (level - self._level_below(level * (1 - 1e-4))) * (not failures)
            level = max(self._level_below(level - max(top * drop - rung / 2, rung)), last)
        for rise in tuning.RISES if found and found[0].bound == top else ():
            level = self._level_below(min(top * (1 + rise), cap))
            if level > found[-1].bound and self._has_spare and self._spent < self._budget:
                if (failed := level) > guide.level or not is_likely:
                    guide = self._guide_at(level * (1 + tuning.RISES[0]))
                if not (proof := self._attempt(guide, level)):
                    break
                found.append(proof)
        while found:
            level, gap = self._level_below((found[-1].bound + failed) / 2), failed - found[-1].bound
            # A box takes time in proportion to the states, so with few, more are afforded.
            allowance = (
                min(4 / len(guide.lookahead.scheme.grid.axes), tuning.OVERRUN) * self._budget
            )
            is_spent = self._spent + self._last_success > allowance
            is_spent &= failed >= top or gap <= tuning.WIDEST_GAP * top
            if level <= found[-1].bound or gap <= tuning.CLOSE_ENOUGH * top or is_spent:
                break
            if proof := self._attempt(guide, level):
                found.append(proof)
            else:
                failed = level
        problem = guide.lookahead.scheme.problem
        return next((proof for proof in reversed(found) if self._is_accepted(problem, proof)), None)

    def raise_budget(self) -> bool:
        """After a search that ran out of boxes. False if more are not to be had."""
        self._least_budget = min(tuning.SECOND_BUDGET, tuning.BUDGET[1])
        return self.too_large and self._least_budget > self._budget

    def _attempt(self, guide: Guide, level: float, thrifty: bool = False) -> Proof | None:
        # A guide solved at a higher level may steer just past a guard or a wall that this level can
        # meet. So where attempts are cheap, this level's own is tried too: first, once it has won.
        for own in (self._prefers_own, not self._prefers_own)[: 1 + (level < guide.level)]:
            tried = self._build(self._guide_at(level) if own else guide, level, thrifty)
            self._prefers_own = own if tried.certificate else self._prefers_own
            if tried.certificate or tried.boxes > tuning.SECOND_GUIDE_SHARE * self._budget:
                break
        self.too_large, self.reason = tried.too_large, f"at {level:g}, {tried.reason}"
        return None if tried.certificate is None else Proof(level, tried.certificate)

    def _build(self, guide: Guide, level: float, thrifty: bool) -> Attempt:
        instants = steps_to_prove(guide.lookahead.automaton) + 1
        self._progress.begin(f"proving {level:g}", instants)
        share = tuning.THRIFTY_SHARE if thrifty else tuning.SHARE_OF_AN_ATTEMPT
        problem = guide.lookahead.scheme.problem
        if len(problem.axes) == 1 and not problem.loop.is_ideal:
            share = tuning.SHARE_ON_A_LINE
        width = max(share * self._budget / instants, tuning.NARROWEST_TUBE)
        left = max(tuning.OVERRUN * self._budget - self._spent, self._budget)
        # The checker must know from the start where a cycle is.
        may_follow = thread_count() > 1 and not (thrifty or problem.is_forever)
        with closing(Follower(problem, level)) as follower:

            def on_instant(so_far: Certificate, boxes: int) -> None:
                self._progress.reach(len(so_far.cells))
                if may_follow and boxes > tuning.BOXES_WORTH_A_PROCESS:
                    follower.follow(so_far, tuning.FOLLOWING_LAG)

            tried = build(guide, level, width, left, on_instant)
            if tried.certificate and follower.accepts(tried.certificate):
                self._accepted = Proof(level, tried.certificate)
        self._spent += tried.boxes
        if tried.certificate:
            # The solver charges a real loop its full error at each condition; a run may not.
            self._last_success = tried.boxes
            self._has_spare = not problem.loop.is_ideal or tried.rise > tuning.SPARE_VALUE
        self._reached = tried.reached
        outcome = tried.reason or "the tube holds"
        self._progress.say(f"bound {level:g}, {tried.boxes:,} boxes: {outcome}")
        return tried

    def _is_accepted(self, problem: Problem, proof: Proof) -> bool:
        progress, (bound, certificate) = self._progress, proof
        failure = None
        if proof != self._accepted:
            progress.begin(f"checking the proof of {bound:g}", len(certificate.cells))
            failure = check(problem, certificate, bound, lambda instant, _: progress.reach(instant))
        if failure:
            self.reason = (
                f"the checker refused {bound:g} at t = {failure.time:g}: {failure.condition}"
            )
        progress.say(self.reason if failure else f"bound {bound:g}: proved")
        return failure is None
