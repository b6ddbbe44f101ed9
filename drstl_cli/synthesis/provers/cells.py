"""Proofs by cells: which level to try next, and with how many boxes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from drstl_cli.proof.builder import Attempt, steps_to_prove
from drstl_cli.proof.prover import budget_of, prove
from drstl_cli.synthesis import tuning
from drstl_cli.synthesis.provers import Held
from drstl_cli.synthesis.provers.guides import Guides


class Tried(NamedTuple):
    level: float
    effort: float
    outcome: Attempt


class CellProver:
    """A `Prover` that opens with a low level and a narrow tube, so that something is proved early.

    What it tries next follows from `history` alone. Its budget is a count of boxes, so every
    machine finds the same bound.
    """

    def __init__(self, guides: Guides, lowest: float) -> None:
        """It gives up below `lowest`, as a share of the claim."""
        self._guides, self._lowest, self.effort = guides, lowest, tuning.EFFORTS[0]
        self._claimed, self._levels = guides.claim.bound, guides.solver.method.levels
        lookahead = guides.main.lookahead
        self._problem = lookahead.scheme.problem
        self._budget = budget_of(self._problem, steps_to_prove(lookahead.automaton))
        self._prefers_own = False
        self.history: list[Tried] = []

    @property
    def is_too_large(self) -> bool:
        """Whether no tube fits the budget, which a lower level would hardly change."""
        return bool(self.history) and self.history[-1].outcome.too_large and not self._successes

    def next_level(self, held: float | None, failed: float) -> float | None:
        # More boxes change nothing for a tube that had all it could use.
        failed = min([failed, *(t.level for t in self._failures if not t.outcome.was_coarse)])
        if held is None:
            is_idle = self.effort > 1 and len(self._problem.axes) > tuning.MOST_STATES_RETRIED
            is_idle |= self.is_too_large and self.history[-1].effort == self.effort
            if is_idle and (self._lowest or self.effort != 1):
                return None
            return next((level for level in self._openings() if level < failed), None)
        last = self._successes[-1].outcome
        if self.effort > 1 or (self.effort < 1 and (last.was_coarse or self._is_cramped(failed))):
            return None
        level = max(self._levels.below(self._higher(held, failed)), self._levels.after(held))
        is_worth_it = failed - held > tuning.CLOSE_ENOUGH * self._claimed and held < level < failed
        may_rise = level <= self._claimed or (self._guides.plan.may_rise and self._has_spare(last))
        return level if is_worth_it and may_rise and self._can_afford(last) else None

    def attempt(self, level: float) -> Held | str:
        """A guide that is solved at a higher level may steer just past a guard that this level can
        meet. So where attempts are cheap, this level's own is tried too: first, once it has won.
        """
        guides, spent = self._guides, 0
        main = guides.main if level <= self._claimed else None
        for own in (self._prefers_own, not self._prefers_own)[: 1 + (level != guides.main.level)]:
            guide = guides.at(level) if own else main or guides.at(level * (1 + tuning.FIRST_RISE))
            outcome = prove(guide, level, self.effort, guides.solver.progress)
            spent += outcome.boxes
            if outcome.certificate or outcome.boxes > tuning.EFFORTS[0] * self._budget / 2:
                break
        self.history.append(Tried(level, self.effort, outcome._replace(boxes=spent)))
        if outcome.certificate is None:
            return f"at {level:g}, {outcome.reason}"
        self._prefers_own = own
        return Held(level, partial(guides.result, level, outcome.certificate))

    def _openings(self) -> Iterator[float]:
        """The levels to try until one holds: the known ranges first, and then ever lower ones."""
        claimed, levels = self._claimed, self._levels
        if (known := self._problem.known_bound) is not None and known <= claimed:
            yield min(levels.above(known), claimed)
        if claimed >= levels.cap:  # it may have much to spare
            yield claimed
        lowest = self._lowest if self.effort == 1 else tuning.LOWEST_AUTOMATIC_PROOF
        for share in (share for share in tuning.OPENING_SHARES if share >= lowest):
            yield min(levels.above(share * claimed), levels.below(self._guides.plan.aim))

    def _higher(self, held: float, failed: float) -> float:
        claimed, aim, last = self._claimed, self._guides.plan.aim, self._successes[-1]
        if failed < math.inf:  # the sooner a tube has failed, the more it was short of
            reached = next(t.outcome.reached for t in reversed(self._failures) if t.level == failed)
            return failed - (failed - held) * (2 - reached) / 4
        if held >= claimed:  # interpolation also understates values
            return max(claimed * (1 + tuning.FIRST_RISE), claimed + 2.5 * (held - claimed))
        if self.effort < 1 or claimed - held <= 2 * tuning.CLOSE_ENOUGH * claimed:
            return claimed  # a tube that is small by itself loses next to nothing
        if last.effort == 1:
            return (held + (aim if held < self._levels.below(aim) else claimed)) / 2
        # What a narrow tube could not prove, a wide one is unlikely to exceed by much.
        if beyond := [tried.level for tried in self._failures if tried.level > held]:
            return (held + min(beyond)) / 2
        was_narrow = last.outcome.boxes < self._budget / 2
        return aim if was_narrow and held < aim else (held + claimed) / 2

    def _is_cramped(self, failed: float) -> bool:
        return any(t.level == failed and t.outcome.was_coarse for t in self._failures)

    def _has_spare(self, attempt: Attempt) -> bool:
        """The solver charges a real loop its full error at each condition, and a run may not."""
        return attempt.rise > tuning.SPARE_VALUE or not self._problem.loop.is_ideal

    def _can_afford(self, like: Attempt) -> bool:
        """Whatever the narrow tubes have cost, a wide one gets two tries."""
        wide = [tried.outcome for tried in self.history if tried.effort == 1]
        if self.effort == 1 and len(wide) < 2 and not any(each.certificate for each in wide):
            return True
        scheme = self._guides.main.lookahead.scheme
        pairs = len(scheme.controls) * len(scheme.disturbances)
        weight = len(scheme.grid.axes) * (1 + pairs / tuning.PAIRS_THAT_DOUBLE_A_BOX)
        spent = sum(tried.outcome.boxes for tried in self.history) + like.boxes
        return spent * weight <= tuning.SEARCH_BOXES * (1 + 2 * self._problem.loop.is_delayed)

    @property
    def _successes(self) -> list[Tried]:
        return [tried for tried in self.history if tried.outcome.certificate]

    @property
    def _failures(self) -> list[Tried]:
        return [tried for tried in self.history if not tried.outcome.certificate]
