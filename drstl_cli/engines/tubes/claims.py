"""What is left of the formula for one piece of a tube, as it meets one condition after another."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from drstl_cli.checker.tuning import MOST_OPTIONS
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import horizon
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.obligations import Alternative, Option, Progression, Remainder, simplify, weakest

Left = frozenset[Remainder]  # one for each way in which the piece's runs came here


class Way(NamedTuple):
    """One way past an instant: the conditions needed at it and along its step, and what is left.

    Conditions are given by their indices in a funnel.
    """

    now: frozenset[int]
    along: frozenset[int]
    later: Alternative


class Asks:
    """What the formula asks of a piece at an instant: for each remainder, one of its ways."""

    def __init__(self, ways: Sequence[Sequence[Way]]) -> None:
        self._ways, every = ways, [way for some in ways for way in some]
        self.now = sorted({number for way in every for number in way.now})
        self.along = sorted({number for way in every for number in way.along})
        # Goals are the conditions that some way can skip, so a part of a piece may meet them first.
        self.goals = [n for n in self.now if any(n not in way.now for way in every)]

    def left(self, now: Collection[int], along: Collection[int]) -> Left | None:
        """What is left of the formula once these conditions are met. None if they are too few."""
        rests = frozenset(
            weakest(w.later for w in some if w.now.issubset(now) and w.along.issubset(along))
            for some in self._ways
        )
        return rests if all(rests) else None

    def lacking(self, now: Collection[int], along: Collection[int]) -> int | None:
        """An unmet condition of the way that lacks fewest, to explain a failure."""
        for some in self._ways:
            gaps = [way.now.difference(now) | way.along.difference(along) for way in some]
            if gaps and all(gaps):
                return min((len(gap), min(gap)) for gap in gaps)[1]
        return None


class Claims:
    """Steps the formula from instant to instant. Its methods may raise TooManyOptionsError."""

    def __init__(self, problem: Problem, times: Sequence[float]) -> None:
        self.conditions, self._formula = conditions_of(problem.formula), problem.formula
        end = horizon(problem.formula)
        self._rules = Progression(times, 1, MOST_OPTIONS, problem.is_discrete, end)
        self._numbers = {self._rules.number(c): n for n, c in enumerate(self.conditions)}

    def asks(self, left: Left, instant: int) -> Asks:
        """What `left` asks at an instant. At instant 0, the whole formula is used instead."""
        options = [self._rules.options_of(rest, instant) for rest in left]
        if not instant:
            options = [self._rules.options_over(normal_form(self._formula), 0, 0)]
        return Asks([list(map(self._way, some)) for some in options])

    def _way(self, option: Option) -> Way:
        now, along = (frozenset(self._numbers[n] for n in some) for some in option[:2])
        return Way(now, along, simplify(option.later))
