"""The search for the largest winning level, a level being a bound that may be reported.

Winning is monotone in the bound, so it is bracketed, by secant steps safeguarded by bisection.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from drstl_cli.engines.grid import tuning


@dataclass(frozen=True)
class Levels:
    """The bounds that may be reported: multiples of the tolerance, and the cap."""

    cap: float
    tolerance: float | None

    @classmethod
    def around(cls, natural: float, max_bound: float | None, tolerance: float | None) -> Levels:
        """The levels up to `max_bound`, or without one, up to far above the guess `natural`."""
        return cls(
            natural * 2**tuning.MOST_DOUBLINGS if max_bound is None else max_bound, tolerance
        )

    def step(self, near: float) -> float:
        """The gap between levels near a bound: the paper's ε."""
        if self.tolerance is not None:
            return max(self.tolerance, near * 1e-9)
        wanted = tuning.RELATIVE_TOLERANCE * (
            near or self.cap * 2.0 ** (-2 * tuning.MOST_DOUBLINGS)
        )
        decade = 10.0 ** math.floor(math.log10(wanted))
        return max(
            decade * factor for factor in (1, 2, 5) if decade * factor <= wanted * (1 + 1e-9)
        )

    def below(self, bound: float) -> float:
        """The highest level that is not above a bound."""
        if bound >= self.cap or bound <= 0:
            return self.cap if bound > 0 else 0.0
        step = self.step(bound)
        return float(f"{math.floor(bound / step + 1e-6) * step:.12g}")

    def above(self, bound: float) -> float:
        """The lowest level that is not below a bound, but for rounding."""
        level = self.below(bound)
        return level if level >= bound * (1 - 1e-12) else self.after(level)

    def after(self, level: float) -> float:
        """The next level up."""
        return self.below(level + self.step(level))


class Claim(NamedTuple):
    """The largest level that the value function says is won, before any proof or test."""

    bound: float
    margin: float  # the least value over the initial set at that level, in cells
    slope: float  # cells of margin lost for each unit of the bound nearby; infinite if unknown
    coarse: float | None = None  # about the claim of a grid with half the points, if one was solved


def largest_winning(
    margin_at: Callable[[float], float],
    levels: Levels,
    guess: float,
    *,
    growth: float = 2.0,
    known: Collection[tuple[float, float]] = (),
    slope: float = math.inf,
    close_enough: float = 0.0,
) -> Claim | None:
    """The largest level whose margin is not negative, or None if even 0 loses.

    The bracket grows from `guess` by the factor `growth`, which rises to 2. A margin of minus
    infinity says only that the level loses. `known` has levels with their margins, and `slope` is a
    guess at that of the claim. It stops early once the bracket is `close_enough`, as a share.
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
            if level == 0:
                return None
            fallen = min(
                level / growth,
                max(level + margin / slope, level / 2) if margin > -math.inf else level,
            )
            level = levels.below(fallen) if level > guess / 5 else 0.0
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
            if is_close or high < guess * 2**-tuning.MOST_DOUBLINGS:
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
