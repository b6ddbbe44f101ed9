"""Levels: the bounds that a search may try and report."""

from __future__ import annotations

import math
from dataclasses import dataclass

MOST_DOUBLINGS = 20  # a mission that survives this many is taken to survive anything
RELATIVE_TOLERANCE = 0.004  # the largest relative step between levels, if the file sets none


@dataclass(frozen=True)
class Levels:
    """The bounds that may be reported: multiples of the tolerance, and the cap."""

    cap: float
    tolerance: float | None

    @classmethod
    def around(cls, natural: float, max_bound: float | None, tolerance: float | None) -> Levels:
        """Return the levels up to `max_bound`, or if that is None, up to far above `natural`.

        Args:
            natural: a guess at the order of magnitude of the bound.
            tolerance: the step between levels, or None for a step relative to the level.
        """
        return cls(natural * 2**MOST_DOUBLINGS if max_bound is None else max_bound, tolerance)

    def step(self, near: float) -> float:
        """The gap between levels near a bound: the paper's ε."""
        if self.tolerance is not None:
            return max(self.tolerance, near * 1e-9)
        wanted = RELATIVE_TOLERANCE * (near or self.cap * 2.0 ** (-2 * MOST_DOUBLINGS))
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
        """The lowest level that is not below a bound, up to rounding error."""
        level = self.below(bound)
        return level if level >= bound * (1 - 1e-12) else self.after(level)

    def after(self, level: float) -> float:
        """The next level up."""
        return self.below(level + self.step(level))
