"""The Always, Eventually and Until procedures (Algorithms 2, 3 and 4).

They differ only in the target, the obstacle and the times of their reachable sets, so each gives
those as stages, and `Leg` solves any stage. Windows are rounded to instants on the safe side.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drstl_cli.engines.grid.concatenation.fragment import Conjunction
from drstl_cli.stl.formula import Always, Eventually, Formula, Until, children, describe


@dataclass(frozen=True)
class Stage:
    """A target set to be in at one of some instants, and the conditions to hold on the way."""

    operator: str
    goals: tuple[Formula, ...]
    instants: tuple[int, ...]
    holds: tuple[tuple[int, Formula], ...] = ()  # each from an instant until the stage ends
    flexible: bool = False  # whether the formula leaves the time open

    def may_follow(self, departure: int, arrival: int) -> bool:
        """Whether a leg can run between two instants. One with nowhere to go needs no time."""
        moves = departure < arrival or (departure == arrival and not (arrival and self.goals))
        return moves and all(departure <= first for first, _ in self.holds)

    def thinned(self, most: int) -> Stage:
        """With at most so many instants, evenly spread, the ends included."""
        picks = np.unique(np.linspace(0, len(self.instants) - 1, most).round().astype(int))
        return replace(self, instants=tuple(self.instants[n] for n in picks))


class Instants:
    """The rounding of times to sample instants. It remembers whether any time had to move."""

    def __init__(self, times: Sequence[float]) -> None:
        self._times, self._slack = times, 1e-9 * times[-1]
        self.rounded = False

    def around(self, time: float) -> tuple[int, int]:
        """The last instant at or before a time, and the first at or after it."""
        before = bisect_right(self._times, time + self._slack) - 1
        after = min(bisect_left(self._times, time - self._slack), len(self._times) - 1)
        self.rounded |= before < after
        return before, max(before, after)


def always(operator: Always, instants: Instants) -> list[Stage]:
    """Algorithm 2: reach p at the window's end, with not-p an obstacle throughout the window."""
    first, last = instants.around(operator.start)[0], instants.around(operator.end)[1]
    return [Stage(describe(operator), (operator.body,), (last,), ((first, operator.body),))]


def eventually(operator: Eventually | Until, instants: Instants) -> list[Stage]:
    """Algorithm 3: an Always of no length, at whichever instant of the window turns out best."""
    goal = children(operator)[-1]
    (before, first), last = instants.around(operator.start), instants.around(operator.end)[0]
    if first > last:  # the window lies within one step, so hold the goal all along that
        return [Stage(describe(operator), (goal,), (first,), ((before, goal),))]
    return [Stage(describe(operator), (goal,), tuple(range(first, last + 1)), flexible=True)]


def until(operator: Until, instants: Instants) -> list[Stage]:
    """Algorithm 4: one reachable set into p, and another from all of p to q that stays in p."""
    entry, left = instants.around(operator.hold_from)[0], operator.left
    (visit,) = eventually(operator, instants)
    visit = replace(visit, goals=(left, *visit.goals), holds=((entry, left), *visit.holds))
    # At time 0 the state is known to lie in the initial set, which then stands in for p.
    if entry == 0 or visit.instants == (entry,):
        return [visit]
    later = tuple(instant for instant in visit.instants if instant > entry)
    return [Stage(visit.operator, (left,), (entry,)), replace(visit, instants=later)]


def stages_of(conjunction: Conjunction, instants: Instants) -> list[Stage]:
    """The stages of all of a conjunction's operators, earliest first."""
    stages = [
        Stage(
            describe(p), children(p) if isinstance(p, Always | Eventually | Until) else (p,), (0,)
        )
        for p in conjunction.opening
    ]
    for operator in conjunction.sequence:
        if isinstance(operator, Always):
            stages += always(operator, instants)
        else:
            stages += (
                until(operator, instants)
                if isinstance(operator, Until)
                else eventually(operator, instants)
            )
    if conjunction.standing:
        # Obstacles that outlast the last operator must still be avoided from all of its set.
        last = instants.around(conjunction.standing[0].end)[1]
        if not stages or stages[-1].instants != (last,):
            stages.append(Stage(" & ".join(map(describe, conjunction.standing)), (), (last,)))
    return stages
