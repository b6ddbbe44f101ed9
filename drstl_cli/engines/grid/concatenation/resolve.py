"""The choice of visit times at one level: lines 6 to 14 of Algorithm 1, and the max-min equation
that resolves temporal flexibility. Each leg must leave just when the one before it arrives.

The max-min over times reaches a level exactly if some choice of times passes at that level, so a
search over levels of this test gives it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from drstl_cli.engines.grid.concatenation.branch import Branch
from drstl_cli.engines.grid.concatenation.legs import TimedLeg
from drstl_cli.engines.grid.concatenation.slices import EVERY_SLICE, Slices

Handover = tuple[int, Slices]  # an instant, and the slices from which the rest can be done


class Onward(NamedTuple):
    """The best chain of legs from a handover to the end of the branch."""

    margins: tuple[float, ...]  # of its legs, least first, so that tuples compare by max-min
    timed_legs: tuple[TimedLeg, ...]


class Pinned(NamedTuple):
    """A constraint on a schedule: one leg may arrive at these instants only."""

    leg: int
    instants: Collection[int]


@dataclass(frozen=True)
class Schedule:
    """The departure and arrival of each leg of a branch at one level, or the leg that fails."""

    margin: float  # the least of the legs', in cells; negative if the branch fails
    timed_legs: tuple[TimedLeg, ...] = ()  # one a leg, earliest first
    broken: int | None = None  # the leg that fails at every choice of times
    usable: frozenset[int] = frozenset()  # the pinned instants that lie on a whole chain
    pruned: bool = False  # whether some handovers were not followed


def resolve(branch: Branch, level: float, pinned: Pinned | None = None) -> Schedule:
    """The schedule whose least margin is greatest, by dynamic programming from the last leg."""
    last = branch.legs[-1].stage
    ways = {(instant, EVERY_SLICE): Onward((), ()) for instant in last.instants}
    through: dict[Handover, int] = defaultdict(int)  # a bit for each pinned instant further on
    pruned = False
    for number, leg in reversed(list(enumerate(branch.legs))):
        if pinned and pinned.leg == number:
            through = {handover: 1 << handover[0] for handover in ways}
        departures = leg.departures
        if pinned and pinned.leg == number - 1:
            departures = tuple(pinned.instants)
        arrivals = [
            h for h in ways if not pinned or pinned.leg != number or h[0] in pinned.instants
        ]
        followed = _broadest(arrivals, branch.most_passes[number])
        pruned |= len(followed) < len(arrivals)
        found = leg.contained(
            level,
            (
                TimedLeg(departure, arrival, slices)
                for arrival, slices in followed
                for departure in departures
                if leg.stage.may_follow(departure, arrival)
            ),
        )
        earlier: dict[Handover, Onward] = {}
        reached: dict[Handover, int] = defaultdict(int)
        for timed_leg, (margin, slices) in found.items():
            if margin >= 0:
                rest, handover = ways[timed_leg[1:]], (timed_leg.departure, slices)
                way = Onward(tuple(sorted((margin, *rest.margins))), (timed_leg, *rest.timed_legs))
                # Of equal margins, the later arrival wins: it leaves the leg more time.
                earlier[handover] = max(way, earlier.get(handover, way))
                reached[handover] |= through[timed_leg[1:]]
        if not earlier:
            nearest = max((margin for margin, _ in found.values()), default=-float("inf"))
            return Schedule(nearest, broken=number, pruned=pruned)
        ways, through = earlier, reached
    ((start, best),) = ways.items()
    usable = frozenset(n for n in (pinned.instants if pinned else ()) if through[start] >> n & 1)
    return Schedule(best.margins[0], best.timed_legs, usable=usable, pruned=pruned)


def _broadest(handovers: list[Handover], most: int) -> list[Handover]:
    """Each choice of later times can leave other slices. Keep their number from multiplying."""
    if len(handovers) <= most:
        return handovers
    by_instant: dict[int, list[Handover]] = defaultdict(list)
    for handover in sorted(handovers, key=lambda h: -h[1].breadth()):
        by_instant[handover[0]].append(handover)
    each = max(most // len(by_instant), 1)
    return [handover for group in by_instant.values() for handover in group[:each]]
