"""Formula progression: what an obligation asks for now, and what it leaves for later.

Every rounding here is to the safe side: an Always window grows, an Eventually window shrinks.
"""

from __future__ import annotations

import math
import operator
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from drstl_cli.stl.conditions import handover
from drstl_cli.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Or,
    Until,
    describe,
    is_condition,
)

SAME_TIME = 1e-9  # of the horizon: an instant this near to the end of a window is that end
NOTHING = -1
NEVER = sys.maxsize  # the last instant of an Always that holds for ever


class Obligation(NamedTuple):
    """A pending temporal operator, with its window in sample instants.

    `left` holds from instant `hold_from` until `right` is claimed (taken as met), at an instant
    from `first` to `last`. Without a `right` this is an Always, and without a `left` an Eventually.
    Both are numbers of subformulas.
    """

    left: int
    right: int
    hold_from: int
    first: int
    last: int

    def implies(self, other: Obligation) -> bool:
        if self[:2] != other[:2] or self.hold_from > other.hold_from:
            return False
        if self.right == NOTHING:
            return self.last >= other.last
        return self.first >= other.first and self.last <= other.last


Alternative = frozenset[Obligation]  # all of them must be met
Remainder = frozenset[Alternative]  # what is left of a formula: one of these must be met
NOTHING_LEFT: Remainder = frozenset([frozenset()])


class Option(NamedTuple):
    """One way to progress past an instant: the conditions to hold, and the obligations left."""

    now: frozenset[int] = frozenset()  # conditions at this instant
    along: frozenset[int] = frozenset()  # conditions along the next step
    later: frozenset[Obligation] = frozenset()
    # Temporal subformulas that are claimed here, and that could be but are not.
    claimed: frozenset[int] = frozenset()
    declined: frozenset[int] = frozenset()

    def joined(self, other: Option) -> Option:
        return Option(*map(operator.or_, self, other))


class TooManyOptionsError(Exception):
    """The error that a formula branches more than the caller allows."""


class Progression:
    """The progression rules of formulas in negation normal form, over given sample instants.

    Operators with temporal operands act only at every `stride`-th instant. That keeps the modes
    few, and can only make the mission harder. In discrete time nothing is asked between instants.
    """

    def __init__(
        self,
        times: Sequence[float],
        stride: int,
        most_options: int,
        is_discrete: bool = False,
        horizon: float = math.inf,
    ) -> None:
        self._gap = int(is_discrete)  # from the end of one stretch to the start of the next
        self.times, self.stride, self.most_options = times, stride, most_options
        self.subformulas: list[Formula] = []
        self.rounded = False  # whether some window end fell between two instants
        self._numbers: dict[Formula, int] = {}
        self._plain: list[bool] = []
        self._advanced: dict[tuple[Obligation, int], list[Option]] = {}
        self._slack = SAME_TIME * min(times[-1], horizon)

    def number(self, formula: Formula) -> int:
        """A subformula's index in `subformulas`, to which it is added if it is new."""
        if formula not in self._numbers:
            self._numbers[formula] = len(self.subformulas)
            self.subformulas.append(formula)
            self._plain.append(is_condition(formula))
        return self._numbers[formula]

    def all_of(self, choices: Iterable[list[Option]]) -> list[Option]:
        """The options of a conjunction: every way to join one option from each list."""
        return reduce(self._both, choices, [Option()])

    def options_over(self, formula: Formula, instant: int, through: int) -> list[Option]:
        """The ways for a formula to hold at every time from `instant` to `through`."""
        if is_condition(formula):
            return self.advance(_always(self.number(formula), instant, through), instant)
        if isinstance(formula, And):
            return self.all_of(self.options_over(part, instant, through) for part in formula.parts)
        if isinstance(formula, Or):
            return [
                way for part in formula.parts for way in self.options_over(part, instant, through)
            ]
        assert isinstance(formula, Always | Eventually | Until)
        early, late = self.times[instant], self.times[through]
        if isinstance(formula, Always):
            return self._hold(formula.body, early + formula.start, late + formula.end, instant)

        until = isinstance(formula, Until)
        goal = formula.right if isinstance(formula, Until) else formula.body
        first, last = self._after(late + formula.start), self._before(early + formula.end)
        options = []
        if first <= last:
            left, hold_from, before = NOTHING, 0, [Option()]
            if isinstance(formula, Until):
                left, hold_from = self.number(formula.left), self._before(early + formula.hold_from)
                if first < last and not self._gap and (either := handover(formula)):
                    before = self.advance(_always(left, hold_from, first), instant)
                    left, hold_from = self.number(either), first
            claim = Obligation(left, self.number(goal), hold_from, first, last)
            options = self._both(before, self.advance(claim, instant))
        if first > last or (formula.start == 0 and through > instant):
            # No one claim serves every time in the stretch, but holding the goal throughout does.
            held = [self._hold(goal, early + formula.start, late + formula.start, instant)]
            if until:
                assert isinstance(formula, Until)
                window = early + formula.hold_from, late + formula.start
                held.append(self._hold(formula.left, *window, instant))
            options = options + self.all_of(held)
        return options

    def advance(self, obligation: Obligation, instant: int) -> list[Option]:
        """The ways for an obligation to get past an instant."""
        key = obligation, instant
        if key not in self._advanced:
            advance = self._advance_always if obligation.right == NOTHING else self._advance_claim
            self._advanced[key] = advance(obligation, instant)
        return self._advanced[key]

    def options_of(self, remainder: Remainder, instant: int) -> list[Option]:
        """The ways for what is left of a formula to get past an instant."""
        return [
            option
            for alternative in sorted(remainder, key=sorted)
            for option in self.all_of(self.advance(each, instant) for each in sorted(alternative))
        ]

    def label(self, obligation: Obligation) -> str:
        left, right = (self.subformulas[number] for number in obligation[:2])
        window = 0.0, math.inf
        if obligation.last != NEVER:
            window = self.times[obligation.first], self.times[obligation.last]
        if obligation.right == NOTHING:
            return describe(Always(*window, left))
        if obligation.left == NOTHING:
            return describe(Eventually(*window, right))
        return describe(Until(*window, left, right))

    def _advance_always(self, always: Obligation, instant: int) -> list[Option]:
        if instant < always.first:
            return [Option(later=frozenset([always]))]
        options, through = self._keep(always.left, instant, always.last)
        if through == always.last:
            return options
        rest = _always(always.left, through + self._gap, always.last)
        return self._both(options, [Option(later=frozenset([rest]))])

    def _advance_claim(self, claim: Obligation, instant: int) -> list[Option]:
        holding = claim.left != NOTHING and instant >= claim.hold_from
        options: list[Option] = []
        choice = frozenset([] if self._plain[claim.right] else [claim.right])
        on_stride = self._plain[claim.right] or instant % self.stride == 0 or instant == claim.last
        if instant >= claim.first and on_stride:
            parts = [claim.right, claim.left] if holding else [claim.right]
            options = self.all_of(self._keep(part, instant, instant)[0] for part in parts)
            options = self._both(options, [Option(claimed=choice)])
        if instant < claim.last:
            waiting, rest = [Option()], claim._replace(first=max(claim.first, instant + 1))
            if holding:
                waiting, through = self._keep(claim.left, instant, claim.last)
                rest = rest._replace(hold_from=through + self._gap)
            wait = Option(later=frozenset([rest]), declined=choice if options else frozenset())
            options = options + self._both(waiting, [wait])
        return options

    def _keep(self, number: int, instant: int, limit: int) -> tuple[list[Option], int]:
        """The ways for a subformula to hold for a while, and the instant that they reach."""
        if self._plain[number]:
            condition = frozenset([number])
            through = min(instant + 1 - self._gap, limit)
            return [Option(condition, condition if through > instant else frozenset())], through
        through = min((instant // self.stride + 1) * self.stride - self._gap, limit)
        return self.options_over(self.subformulas[number], instant, through), through

    def _hold(self, body: Formula, start: float, end: float, instant: int) -> list[Option]:
        last = NEVER if end == math.inf else min(self._after(end), len(self.times) - 1)
        return self.advance(_always(self.number(body), self._before(start), last), instant)

    def _both(self, some: list[Option], others: list[Option]) -> list[Option]:
        if len(some) * len(others) > self.most_options:
            raise TooManyOptionsError
        pairs = (a.joined(b) for a in some for b in others)
        return list(dict.fromkeys(pairs))

    def _before(self, time: float) -> int:
        instant = bisect_right(self.times, time + self._slack) - 1
        self.rounded |= time - self.times[instant] > self._slack
        return instant

    def _after(self, time: float) -> int:
        instant = bisect_left(self.times, time - self._slack)
        self.rounded |= instant == len(self.times) or self.times[instant] - time > self._slack
        return instant


def _always(body: int, first: int, last: int) -> Obligation:
    return Obligation(body, NOTHING, first, first, last)


def simplify(obligations: Iterable[Obligation]) -> frozenset[Obligation]:
    """The same conjunction, with touching Always windows joined and implied parts dropped."""
    kept: list[Obligation] = []
    for obligation in sorted(obligations):
        previous = kept[-1] if kept else None
        if (
            previous is not None
            and previous[:2] == (obligation.left, NOTHING) == obligation[:2]
            and obligation.first <= previous.last
        ):
            kept[-1] = previous._replace(last=max(previous.last, obligation.last))
        else:
            kept.append(obligation)
    return frozenset(o for o in kept if not any(p is not o and p.implies(o) for p in kept))


def implies(strong: Alternative, weak: Alternative) -> bool:
    """Whether each obligation of `weak` follows from one of `strong`."""
    return all(any(mine.implies(theirs) for mine in strong) for theirs in weak - strong)


def weakest(alternatives: Iterable[Alternative]) -> Remainder:
    """Drop the alternatives that ask for more than another does."""
    distinct = set(alternatives)
    return frozenset(a for a in distinct if not any(a is not b and implies(a, b) for b in distinct))
