"""Proofs by cells: which levels to try, and with how many boxes."""

from __future__ import annotations

import math

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells.builder import Attempt
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.cells.prover import prove
from drstl_cli.search.desk import Desk

ANY_PROOF = math.ulp(0.0)  # a level that every proof above zero reaches


class Descent:
    """Steps down from near the claim until a level holds, and then closes in on the last failure.

    `reason` says why the lowest level that has failed did.
    """

    def __init__(self, guides: Guides, desk: Desk) -> None:
        self._guides, self._desk, self._prefers_own = guides, desk, False
        self._claimed, self._levels = guides.claim.bound, guides.solver.method.levels
        self._problem = guides.solver.method.problem
        # With one state a box is exact, so there is no wrapping effect for more boxes to lessen.
        self._is_exact = len(self._problem.axes) == 1
        self._width = tuning.NARROW_TUBE if self._is_exact else 1.0
        self._success: Attempt | None = None
        self._failures: list[Attempt] = []
        self._failed, self._work, self._coarseness, self._is_cheap = math.inf, 0.0, 0.0, False
        self.opening = self._levels.below(tuning.OPENING_SHARE * self._claimed)
        self.reason = ""

    def open(self, unless: float) -> None:
        """Prove the `opening` level soon, with a narrow tube, unless another is proved first.

        That is something to fall back on, it spares other engines their work on lower levels, and
        it shows how much a tube loses.
        """
        if (best := self._desk.best()) is None or best < unless:
            with self._desk.attempting(unless):
                before = self._desk.spent
                tried = self._attempt(self.opening, tuning.NARROW_TUBE)
                self._coarseness = tried.coarseness
                self._is_cheap = self._desk.spent - before < tuning.CHEAP_ATTEMPT / 2
                # Cells can hardly do better than another engine has already.
                if tried.too_large and (self._desk.best() or 0.0) >= self.opening / 2:
                    self._desk.give_way()

    def run(self, may_wait: bool) -> None:
        """Until no gap is left. `may_wait` is that of `Desk.is_worth`."""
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
                    self._failed = level
                    self._failures.append(tried)

    def _next_level(self, best: float | None) -> float | None:
        levels, failed = self._levels, self._failed
        if failed == math.inf:
            level = self._rising(best)
        elif best is None:
            level = self._falling(doubles=True)
        elif failed - best <= tuning.CLOSE_ENOUGH * self._claimed:
            return None
        else:
            has_held = self._success and self._success.level > self.opening
            level = max((best + failed) / 2, 0.0 if has_held else self._falling(doubles=False))
        level = max(levels.below(level), 0.0 if best is None else levels.after(best))
        is_new = level < failed and (best is None or level > best)
        return level if is_new and (level <= self._claimed or self._may_pass_the_claim) else None

    def _rising(self, best: float | None) -> float:
        """The next level while none has failed."""
        claimed, held = self._claimed, best or 0.0
        if best is not None and held >= claimed:  # interpolation also understates values
            beyond = claimed + 2.5 * (held - claimed) if self._success else 0.0
            return max(held * (1 + tuning.FIRST_RISE), beyond)
        is_fine = self._success and not self._success.was_coarse
        if self._is_exact or (is_fine and self._is_cheap) or claimed >= self._levels.cap:
            return claimed
        excess = max(self._coarseness - tuning.HARMLESS_COARSENESS, 0)
        aim = min(
            self._guides.plan.aim, (tuning.AIM - tuning.LOSS_BY_COARSENESS * excess) * claimed
        )
        if held < self._levels.below(aim):
            return aim
        if is_fine:
            return claimed
        is_close = claimed - held <= 2 * tuning.CLOSE_ENOUGH * claimed
        return claimed if is_close else (held + claimed) / 2

    def _falling(self, doubles: bool) -> float:
        """A failure costs about as much as a proof. Only a cheap one that came late is worth
        another try just below it. With nothing to fall back on, each one `doubles` the reduction.
        """
        growth, drop = 2 ** (len(self._failures) - 1), tuning.DROP
        if self._work < tuning.CHEAP_ATTEMPT:
            left = 1 - self._failures[-1].reached
            drop, doubles = max(drop * left, tuning.CLOSE_ENOUGH), True
        return self._failed - drop * (growth if doubles else 1) * self._claimed

    @property
    def _may_pass_the_claim(self) -> bool:
        """The solver charges a real loop its full error at each condition, and a run may not."""
        has_spare = self._success is not None and self._success.rise > tuning.SPARE_VALUE
        return self._guides.solver.method.may_pass_its_claim and (
            has_spare or not self._problem.loop.is_ideal
        )

    def _is_worth_widening(self, tried: Attempt) -> bool:
        """After a costly attempt, a lower level is tried first: it needs fewer boxes. A tube that
        outgrew its budget early would outgrow a wider one too, which is then a last resort.
        """
        has_tried_lower = any(each.too_large for each in self._failures)
        may_fit = tried.reached * tuning.WIDE_TUBE >= 1 or not self._desk.best()
        return may_fit and (has_tried_lower or self._work < tuning.CHEAP_ATTEMPT)

    def _attempt(self, level: float, width: float) -> Attempt:
        """A guide that is solved at a higher level may steer just past a guard that this level can
        meet. So where attempts are cheap, this level's own is tried too: first, once it has won.
        """
        guides = self._guides
        main = guides.main if level <= self._claimed else None
        for own in (self._prefers_own, not self._prefers_own)[: 1 + (level != guides.plan.level)]:
            guide = guides.at(level) if own else main or guides.at(level * (1 + tuning.FIRST_RISE))
            before = self._desk.spent
            tried = prove(guide, level, width, self._desk, guides.values_at)
            if tried.certificate or self._desk.spent - before > tuning.CHEAP_ATTEMPT:
                break
        if tried.certificate:
            self._success, self._prefers_own = tried, own
        else:
            guides.learn_from(tried)
            self.reason = f"at {level:g}, {tried.reason}"
            if tried.too_large:
                self.reason += "; a proof by cells needs fewer states, or a smaller initial set"
            else:
                self.reason += f"; {guides.claim.advice(self._problem)}"
        return tried
