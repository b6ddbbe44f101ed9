"""Proofs by cells: which levels to try, and with how many boxes.

Budgets are counts of boxes, so that every machine finds the same bound.
"""

from __future__ import annotations

import math
from functools import partial

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells.builder import Attempt, steps_to_prove
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.cells.prover import budget_of, prove
from drstl_cli.hj.scheme import Scheme
from drstl_cli.synthesis.provers import Held


class _Cells:
    """The attempts of one `Prover`, each with this share of the usual budget."""

    def __init__(self, guides: Guides, effort: float) -> None:
        self._guides, self._effort, self._prefers_own = guides, effort, False
        self._claimed, self._levels = guides.claim.bound, guides.solver.method.levels
        self._scheme = guides.main.lookahead.scheme
        steps = steps_to_prove(guides.main.lookahead.automaton)
        self._budget = max(effort, 1) * budget_of(self._scheme.problem, steps)
        self.history: list[Attempt] = []

    def attempt(self, level: float) -> Held | str:
        """A guide that is solved at a higher level may steer just past a guard that this level can
        meet. So where attempts are cheap, this level's own is tried too: first, once it has won.
        """
        guides, spent = self._guides, 0
        main = guides.main if level <= self._claimed else None
        for own in (self._prefers_own, not self._prefers_own)[: 1 + (level != guides.main.level)]:
            guide = guides.at(level) if own else main or guides.at(level * (1 + tuning.FIRST_RISE))
            outcome = prove(guide, level, self._effort, guides.solver.progress)
            spent += outcome.boxes
            if outcome.certificate or outcome.boxes > tuning.SECOND_GUIDE_SHARE * self._budget:
                break
        self.history.append(outcome._replace(boxes=spent))
        if outcome.certificate is None:
            guides.learn_from(outcome)
            return f"at {level:g}, {outcome.reason}"
        self._prefers_own = own
        return Held(level, partial(guides.result, level, outcome.certificate))


class Opening(_Cells):
    """A `Prover` that proves something early, with a narrow tube: the known ranges if it can."""

    def __init__(self, guides: Guides) -> None:
        super().__init__(guides, tuning.OPENING_EFFORT)

    def next_level(self, held: float | None, failed: float) -> float | None:
        known, levels = self._scheme.problem.known_bound, self._levels
        openings = [levels.below(tuning.OPENING_SHARE * self._claimed)]
        if known is not None and known <= self._claimed:
            openings.insert(0, min(levels.above(known), self._claimed))
        is_over = held is not None or any(attempt.too_large for attempt in self.history)
        return None if is_over else next((level for level in openings if level < failed), None)

    @property
    def was_small(self) -> bool:
        """Whether a tube has held that needed no more boxes than it had. It then loses little."""
        return any(attempt.certificate and not attempt.was_coarse for attempt in self.history)


class Descent(_Cells):
    """A `Prover` that steps down from `top` until a level holds, but not below `lowest`. It then
    closes in on the last level that failed, or rises if none has.
    """

    def __init__(self, guides: Guides, top: float, lowest: float, effort: float) -> None:
        super().__init__(guides, effort)
        self._lowest = self._levels.above(lowest)
        self._allowance = tuning.SEARCH_BOXES / weight_of(self._scheme)
        self._top = max(self._levels.below(top), self._lowest)

    @property
    def is_too_large(self) -> bool:
        """Whether no tube fits the budget, which a lower level would hardly change."""
        return bool(self.history) and all(attempt.too_large for attempt in self.history)

    @property
    def is_dear(self) -> bool:
        """Whether its attempts have cost all that a search should."""
        return self._spent > self._allowance

    def next_level(self, held: float | None, failed: float) -> float | None:
        if (success := self._success) is None:
            level = self._lower(failed) if self.history else self._top
            if level >= failed or (self.is_too_large and self._lowest):
                return None
            if held is None or level > held:
                return level
        assert held is not None
        level = max(self._levels.below(self._higher(held, failed)), self._levels.after(held))
        is_worth_it = failed - held > tuning.CLOSE_ENOUGH * self._claimed and held < level < failed
        may_rise = level <= self._claimed or self._has_spare(success)
        if success and failed < math.inf and held < tuning.NOTEWORTHY_SHARE * level:
            return level if is_worth_it else None  # so large a gain is worth any cost
        can_afford = self._can_afford(success.boxes if success else 0)
        return level if is_worth_it and may_rise and can_afford else None

    def _lower(self, failed: float) -> float:
        """An earlier failure gives a larger reduction, and so does each further one.

        Once two have spent the budget, only the lowest level that is of use is left to try,
        unless the last one was a near miss.
        """
        reached = self.history[-1].reached
        is_spent = len(self.history) > 1 and not self._can_afford(0)
        if self._lowest and is_spent and reached < tuning.NOTEWORTHY_SHARE:
            return self._lowest
        drop = tuning.DROP_A_MISSION * (1 - reached)
        drop = max(drop, tuning.LEAST_DROP * 2 ** (len(self.history) - 1))
        return max(self._levels.below(failed - drop * self._top), self._lowest)

    def _higher(self, held: float, failed: float) -> float:
        claimed = self._claimed
        if held >= claimed and failed == math.inf:  # interpolation also understates values
            return max(claimed * (1 + tuning.FIRST_RISE), claimed + 2.5 * (held - claimed))
        if failed == math.inf and claimed - held <= 2 * tuning.CLOSE_ENOUGH * claimed:
            return claimed
        return (held + (claimed if failed == math.inf else failed)) / 2

    def _has_spare(self, success: Attempt | None) -> bool:
        """The solver charges a real loop its full error at each condition, and a run may not."""
        rose = success is not None and success.rise > tuning.SPARE_VALUE
        return self._guides.plan.may_rise and (rose or not self._scheme.problem.loop.is_ideal)

    def _can_afford(self, boxes: int) -> bool:
        return self._spent + boxes <= max(self._allowance, self._budget)

    @property
    def _spent(self) -> int:
        return sum(attempt.boxes for attempt in self.history)

    @property
    def _success(self) -> Attempt | None:
        return next((attempt for attempt in reversed(self.history) if attempt.certificate), None)


def weight_of(scheme: Scheme) -> float:
    """What a box costs: time in proportion to the states, and more with many samples."""
    pairs = len(scheme.controls) * len(scheme.disturbances)
    return len(scheme.grid.axes) * (1 + pairs / tuning.PAIRS_THAT_DOUBLE_A_BOX)
