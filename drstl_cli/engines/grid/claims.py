"""The search for the largest winning level, a level being a bound that may be reported.

Winning is monotone in the bound, so it is bracketed, by secant steps safeguarded by bisection.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from drstl_cli.engines.grid import tuning
from drstl_cli.problem.model import Problem
from drstl_cli.search.levels import MOST_DOUBLINGS, Levels


class Claim(NamedTuple):
    """The largest level that the value function says is won, before any proof or test."""

    bound: float
    margin: float  # the least value over the initial set at that level, in cells
    slope: float  # cells of margin lost for each unit of the bound nearby; infinite if unknown
    coarse: float | None = None  # about the claim of a grid with half the points, if one was solved

    def advice(self, problem: Problem) -> str:
        """What may bring a bound that is well below this claim nearer to it."""
        if blurred := problem.blurred_states:
            return f"the sensor's error in {', '.join(blurred)} spans a cell, so reduce that first"
        if self.coarse and self.bound <= self.coarse * (1 + tuning.ROUGHLY):
            return "half the points claim as much, so `drstl explain` may show what limits it"
        return "a finer grid may give a higher bound"


def largest_winning(
    margin_at: Callable[[float], float],
    levels: Levels,
    guess: float,
    *,
    growth: float = 2.0,
    known: Collection[tuple[float, float]] = (),
    slope: float = math.inf,
    close_enough: float = 0.0,
    floor: float = 0.0,
    proved: Callable[[], float | None] = lambda: None,
) -> Claim | None:
    """The largest level whose margin is not negative, or None if even `floor` loses.

    The bracket grows from `guess` by the factor `growth`, which rises to 2. A margin of minus
    infinity says only that the level loses. `known` has levels with their margins, and `slope` is a
    guess at that of the claim. It stops early once the bracket is `close_enough`, as a share, or
    lies wholly below a level that is `proved` by other means.
    """
    wins = sorted(tried for tried in known if tried[1] >= 0)
    losses = sorted((tried for tried in known if tried[1] < 0), reverse=True)
    gaps: list[tuple[float, float]] = []  # the bracket's width, and the margin nearest to zero
    level: float | None = None
    if not losses and not (wins and wins[-1][0] >= levels.cap):
        level = max(levels.below(guess), levels.after(wins[-1][0] if wins else 0.0))
    while True:
        if level is not None:
            margin = margin_at(level)
            (wins if margin >= 0 else losses).append((level, margin))
        level, margin = (wins or losses)[-1]
        if not wins:
            if level <= floor:
                return None
            fallen = min(
                level / growth,
                max(level + margin / slope, level / 2) if margin > -math.inf else level,
            )
            level = max(levels.below(fallen) if level > guess / 5 else 0.0, floor)
        elif not losses:
            if level >= levels.cap:
                return Claim(level, margin, math.inf)
            ahead = _root(*wins[-2:]) if len(wins) > 1 else None
            if ahead is None:
                ahead = max(level * growth, level + margin / slope)
            target = min(level * 2, ahead)
            level = max(
                levels.below(max(target, level * (1 + 0.003 * 2 ** len(wins)))), levels.after(level)
            )
        else:
            low, high = wins[-1][0], losses[-1][0]
            is_close = levels.after(low) >= high or high - low <= close_enough * low
            if is_close or high < guess * 2**-MOST_DOUBLINGS or (low and high <= (proved() or 0)):
                return Claim(*wins[-1], _slope(wins, losses))
            gaps.append((high - low, min(wins[-1][1], -losses[-1][1])))
            # The margin is often flat or kinked, so a secant that stalls gives way to bisection.
            stalled = len(gaps) > 2 and all(
                now >= then / 2 for now, then in zip(gaps[-1], gaps[-3], strict=True)
            )
            root = None if stalled else _estimate(wins, losses)
            level = levels.below((low + high) / 2 if root is None else min(root, high * (1 - 1e-5)))
            level = max(
                level, min(levels.below(low * (1 + close_enough)), levels.below(high * (1 - 1e-5)))
            )
            if not low < level < high:
                level = levels.after(low)
        growth = min(growth * growth, 2.0)


def _slope(wins: list[tuple[float, float]], losses: list[tuple[float, float]]) -> float:
    across = wins[-1], losses[-1]
    (low, above), (high, below) = across if math.isfinite(losses[-1][1]) else (wins * 2)[-2:]
    return (above - below) / (high - low) if above > below and high > low else math.inf


def _estimate(wins: list[tuple[float, float]], losses: list[tuple[float, float]]) -> float | None:
    """The secant through the two margins nearest to zero, or else the one across the bracket."""
    nearest = sorted(wins[-2:] + losses[-2:], key=lambda tried: abs(tried[1]))[:2]
    root = _root(*sorted(nearest))
    if root is not None and wins[-1][0] <= root < losses[-1][0]:
        return root
    return _root(wins[-1], losses[-1])


def _root(first: tuple[float, float], second: tuple[float, float]) -> float | None:
    """Where the line through two margins crosses zero, if it falls."""
    (low, above), (high, below) = first, second
    if not math.isfinite(below) or above <= below or above < 1e-6:
        return None
    return low + (high - low) * above / (above - below)
