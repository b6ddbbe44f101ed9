"""Proofs by cells: which levels to try, and with how many boxes."""

from __future__ import annotations

import math

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells.builder import Attempt
from drstl_cli.engines.grid.cells.guide import Guide
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.cells.prover import prove
from drstl_cli.search.desk import Desk

ANY_PROOF = math.ulp(0.0)  # a level that every proof above zero reaches


class Descent:
    """Steps down from near the claim until a level is proved, and then bisects.

    `opening` is the low level that is proved first. `reason` says why the last attempt failed.
    """

    def __init__(self, guides: Guides, desk: Desk) -> None:
        self._guides, self._desk = guides, desk
        self._claimed, self._levels = guides.claim.bound, guides.solver.method.levels
        self._problem = guides.solver.method.problem
        # With one state a box is exact, so there is no wrapping effect for more boxes to lessen.
        self._is_exact = len(self._problem.axes) == 1
        self._width = tuning.NARROW_TUBE if self._is_exact else 1.0  # a share of the usual boxes
        self._success: Attempt | None = None  # the last
        self._failures: list[Attempt] = []
        self._work = 0.0  # that the next attempt is likely to take
        self._is_cheap = False  # whether the opening was
        self._prefers_own = False  # see `_attempt`
        self.opening = self._levels.below(tuning.OPENING_SHARE * self._claimed)
        self.reason = ""

    def open(self, unless: float) -> None:
        """Prove the `opening` level with few boxes, unless the level `unless` is proved first.

        This gives an early answer, and spares the other engine its work on lower levels.
        """
        if (best := self._desk.best()) is None or best < unless:
            with self._desk.attempting(unless):
                before = self._desk.spent
                tried = self._attempt(self.opening, tuning.NARROW_TUBE)
                self._is_cheap = self._desk.spent - before < tuning.CHEAP_ATTEMPT / 2
                # If even this takes too many boxes, the budget is better spent on the gains.
                if tried.too_large and (self._desk.best() or 0.0) >= self.opening / 2:
                    self._desk.give_way()

    def run(self, may_wait: bool) -> None:
        """Try levels until the best proof is close to the lowest failure.

        `may_wait` is that of `Desk.is_worth`.
        """
        while (level := self._next_level(self._desk.best())) is not None:
            if not self._desk.is_worth(level, self._work, may_wait):
                if level > (self._desk.best() or 0.0):
                    return
                continue
            before = self._desk.spent
            with self._desk.attempting(level):
                tried = self._attempt(level, self._width)
                self._work = self._desk.spent - before
                if tried.too_large and self._width >= tuning.WIDE_TUBE:
                    return
                if tried.too_large and self._is_worth_widening(tried):
                    self._width, self._work = tuning.WIDE_TUBE, tuning.WIDE_TUBE * self._work
                elif tried.too_large and any(each.too_large for each in self._failures):
                    return
                elif not tried.certificate:
                    self._failures.append(tried)

    def _next_level(self, best: float | None) -> float | None:
        """None once there is no level left to try."""
        levels, failed = self._levels, self._failures[-1].level if self._failures else math.inf
        drop = tuning.DROP * self._claimed
        if not self._failures:
            level = self._rising(best)
        elif best is None:  # each failure doubles the step, so that some proof comes soon
            level = failed - drop * 2 ** (len(self._failures) - 1)
        elif failed - best <= tuning.CLOSE_ENOUGH * self._claimed:
            return None
        elif self._success and self._success.level > self.opening:
            level = (best + failed) / 2
        else:  # the best proof may be far too low to bisect from
            level = max((best + failed) / 2, failed - drop)
        level = max(levels.below(level), 0.0 if best is None else levels.after(best))
        is_new = level < failed and (best is None or level > best)
        return level if is_new and (level <= self._claimed or self._may_pass_the_claim) else None

    def _rising(self, best: float | None) -> float:
        """The next level, while no attempt has failed."""
        claimed, held = self._claimed, best or 0.0
        if best is not None and held >= claimed:  # interpolation can also understate the claim
            beyond = claimed + 2.5 * (held - claimed) if self._success else 0.0
            return max(held * (1 + tuning.FIRST_RISE), beyond)
        is_fine = self._success and not self._success.was_coarse
        if self._is_exact or (is_fine and self._is_cheap) or claimed >= self._levels.cap:
            return claimed
        if held < self._levels.below(aim := min(self._guides.plan.aim, tuning.AIM * claimed)):
            return aim
        is_close = claimed - held <= 2 * tuning.CLOSE_ENOUGH * claimed
        return claimed if is_fine or is_close else (held + claimed) / 2

    @property
    def _may_pass_the_claim(self) -> bool:
        """Whether the claim may be too low: if the last tube had value to spare, or in a real
        loop, where the solver subtracts the whole sensor error from every margin.
        """
        has_spare = self._success is not None and self._success.rise > tuning.SPARE_VALUE
        return self._guides.solver.method.may_pass_its_claim and (
            has_spare or not self._problem.loop.is_ideal
        )

    def _is_worth_widening(self, tried: Attempt) -> bool:
        """Whether to retry with more boxes, after an attempt has run out of them.

        After a costly attempt, a lower level is tried first: it needs fewer boxes. A tube that ran
        out early would run out again, so that is only tried while nothing is proved.
        """
        has_tried_lower = any(each.too_large for each in self._failures)
        may_fit = tried.reached * tuning.WIDE_TUBE >= 1 or not self._desk.best()
        return may_fit and (has_tried_lower or self._work < tuning.CHEAP_ATTEMPT)

    def _attempt(self, level: float, width: float) -> Attempt:
        """Steer by the claim's values, and after a cheap failure by the level's own.

        Values from a higher level may steer just past a guard that this level can meet, as with a
        nested deadline. Whichever kind succeeded last is tried first.
        """
        guides, kinds = self._guides, [self._prefers_own]
        if level != guides.plan.level:  # at that level the two are the same
            kinds.append(not self._prefers_own)
        for is_own in kinds:
            guide, before = self._guide(level, is_own), self._desk.spent
            tried = prove(guide, level, width, self._desk, guides.values_at)
            if tried.certificate or self._desk.spent - before > tuning.CHEAP_ATTEMPT:
                break
        if tried.certificate:
            self._success, self._prefers_own = tried, is_own
        else:
            advice = guides.claim.advice(self._problem)
            if tried.too_large:
                advice = "a proof by cells needs fewer states, or a smaller initial set"
            self.reason = f"at {level:g}, {tried.reason}; {advice}"
        return tried

    def _guide(self, level: float, is_own: bool) -> Guide:
        if is_own:
            return self._guides.at(level)
        if level > self._claimed:
            return self._guides.at(level * (1 + tuning.FIRST_RISE))
        return self._guides.main
