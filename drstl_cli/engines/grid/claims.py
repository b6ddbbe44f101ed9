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
    coarse: float | None = None  # roughly the claim with half the points, if that grid was solved

    def advice(self, problem: Problem) -> str:
        """Advice for the user on how to raise a bound that is well below this claim."""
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

    Args:
        margin_at: the margin at a level. Minus infinity says only that the level loses.
        guess: the level from which the bracket grows.
        growth: the bracket's first factor of growth, which then rises to 2.
        known: pairs of a level and its margin that were found earlier.
        slope: a guess at `Claim.slope`.
        close_enough: the bracket's relative width at which the search stops early.
        proved: gives any level proved by other means. A bracket wholly below it ends the search.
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
            # The margin is often flat or kinked, so bisect when the secant steps stall.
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
    """The root of the secant through the two margins nearest zero, or else across the bracket."""
    nearest = sorted(wins[-2:] + losses[-2:], key=lambda tried: abs(tried[1]))[:2]
    root = _root(*sorted(nearest))
    if root is not None and wins[-1][0] <= root < losses[-1][0]:
        return root
    return _root(wins[-1], losses[-1])


def _root(first: tuple[float, float], second: tuple[float, float]) -> float | None:
    """The level at which the line through two margins crosses zero. None unless the line falls."""
    (low, above), (high, below) = first, second
    if not math.isfinite(below) or above <= below or above < 1e-6:
        return None
    return low + (high - low) * above / (above - below)
