"""Proofs by cells: which levels to try, with which guide, and how hard."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from drstl_cli.checker.certificate import Certificate
from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.proof.builder import Attempt, steps_to_prove
from drstl_cli.proof.guide import Guide
from drstl_cli.proof.prover import budget_of, prove
from drstl_cli.synthesis import tuning
from drstl_cli.synthesis.controllers import Assured, Solved, Solver
from drstl_cli.synthesis.provers import Held
from drstl_cli.synthesis.search import Claim
from drstl_cli.validation.tuning import ROLLOUTS
from drstl_cli.validation.validate import check_proof


class CellProver:
    """A `Prover` that opens with a low level and a narrow tube, so that something is proved early.

    Its budget is a count of boxes, so that every machine finds the same bound.
    """

    def __init__(self, solver: Solver, claim: Claim, lowest: float) -> None:
        """It gives up below `lowest`, as a share of the claim."""
        self._solver, self._claim, self._lowest = solver, claim, lowest
        self._levels, self._plan = solver.method.levels, solver.method.plan_of_proofs(claim)
        self._first = replace(solver, method=self._plan.method).at(self._plan.level)
        self._guide = self._guide_of(self._first, self._plan.level)
        self._problem = self._first.lookahead.scheme.problem
        self._budget = budget_of(self._problem, steps_to_prove(self._first.lookahead.automaton))
        self._spent, self._prefers_own = 0, False
        self._success: Attempt | None = None
        self._failure: Attempt | None = None

    @property
    def is_too_large(self) -> bool:
        """Whether no tube fits the budget, which a lower level would hardly change."""
        return self._success is None and self._failure is not None and self._failure.too_large

    def next_level(self, held: float | None, failed: float) -> float | None:
        if held is None:
            gives_up = self._lowest and (self.is_too_large or self._spent > self._allowance(2))
            return None if gives_up else next((k for k in self._openings() if k < failed), None)
        assert self._success is not None
        claimed = self._claim.bound
        level = self._levels.below(self._higher(held, failed))
        if not held < level < failed:
            level = self._levels.after(held)
        gap = min(failed, claimed if held < claimed else math.inf) - held
        is_close = failed < math.inf and gap <= tuning.CLOSE_ENOUGH * claimed
        rounds = 2 if gap > (1 - self._plan.aim / claimed + tuning.WIDEST_GAP) * claimed > 0 else 1
        is_spent = self._spent + self._success.boxes > self._allowance(rounds)
        may_rise = level <= claimed or (self._plan.may_rise and self._has_spare(self._success))
        return level if held < level < failed and may_rise and not (is_close or is_spent) else None

    def attempt(self, level: float) -> Held | str:
        for effort in self._efforts():
            tried = self._with_either_guide(level, effort)
            if tried.certificate:
                self._success = tried
                return Held(level, partial(self._finish, level, tried.certificate))
            if not tried.was_coarse:  # more boxes would change nothing
                break
        self._failure = tried
        return f"at {level:g}, {tried.reason}"

    def _openings(self) -> Iterator[float]:
        """The levels to try until one holds: the known ranges first, and then ever lower ones."""
        claimed, levels = self._claim.bound, self._levels
        if (known := self._problem.known_bound) is not None and known <= claimed:
            yield min(levels.above(known), claimed)
        if claimed >= levels.cap:  # it may have much to spare
            yield claimed
        for share in tuning.OPENING_SHARES:
            if share >= self._lowest:
                yield min(levels.above(share * claimed), levels.below(self._plan.aim))

    def _higher(self, held: float, failed: float) -> float:
        claimed, aim = self._claim.bound, self._plan.aim
        if failed < math.inf:  # the sooner a tube has failed, the more it was short of
            reached = self._failure.reached if self._failure else 0.0
            return failed - (failed - held) * (2 - reached) / 4
        if held >= claimed:  # interpolation also understates values
            return max(claimed * (1 + tuning.FIRST_RISE), claimed + 2.5 * (held - claimed))
        assert self._success is not None
        is_small = self._success.boxes < self._budget * tuning.EFFORTS[0] / 2  # so it loses little
        if is_small or claimed - held <= 2 * tuning.CLOSE_ENOUGH * claimed:
            return claimed
        return aim if held < self._levels.below(aim) else (held + claimed) / 2

    def _has_spare(self, attempt: Attempt) -> bool:
        """The solver charges a real loop its full error at each condition, and a run may not."""
        return attempt.rise > tuning.SPARE_VALUE or not self._problem.loop.is_ideal

    def _allowance(self, rounds: int) -> float:
        """For all attempts. A box takes time in proportion to the states, so few allow more."""
        return (
            rounds * self._budget * tuning.ATTEMPTS_TIMES_STATES / max(len(self._problem.axes), 2)
        )

    def _efforts(self) -> tuple[float, ...]:
        quick, full, last_resort = tuning.EFFORTS
        if self._success:
            return (full,)
        is_small = len(self._problem.axes) <= tuning.MOST_STATES_RETRIED
        is_first = self._failure is None
        return (
            (quick, full, last_resort) if is_small and is_first else (quick, full)[not is_first :]
        )

    def _with_either_guide(self, level: float, effort: float) -> Attempt:
        """A guide that is solved at a higher level may steer just past a guard that this level can
        meet. So where attempts are cheap, this level's own is tried too: first, once it has won.
        """
        if level > self._guide.level and level > self._claim.bound:
            self._guide = self._guide_at(level * (1 + tuning.FIRST_RISE))
        for own in (self._prefers_own, not self._prefers_own)[: 1 + (level != self._guide.level)]:
            guide = self._guide_at(level) if own else self._guide
            tried = prove(guide, level, effort * self._budget, self._solver.progress)
            self._spent += tried.boxes
            self._prefers_own = own if tried.certificate else self._prefers_own
            if tried.certificate or tried.boxes > tuning.EFFORTS[0] * effort * self._budget:
                break
        return tried

    def _guide_at(self, level: float) -> Guide:
        solver = replace(self._solver, method=self._solver.method.with_room())
        return self._guide_of(solver.at(level, like=self._first), level)

    def _guide_of(self, solved: Solved, level: float) -> Guide:
        """All guides share the modes and the controls of the first."""
        solution, lookahead = solved.solution, solved.lookahead.unrolled(STEPS_FOR_EVER)
        controls = len(solution.scheme.controls)
        return Guide(lookahead, level, self._claim.slope, controls, solution.stride)

    def _finish(self, level: float, certificate: Certificate) -> Assured:
        """The stored values are those of the bound itself, for the fall-back and the figures."""
        solved = self._solver.at(level, like=self._first)
        lookahead = replace(solved.lookahead, certificate=certificate).unrolled()
        self._solver.progress.begin(f"validating {level:g}", ROLLOUTS)
        trial = check_proof(lookahead, level)
        return Assured(level, replace(solved, lookahead=lookahead), trial, level)
