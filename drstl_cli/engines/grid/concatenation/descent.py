"""The descent of Algorithms 2 to 4 through the levels D0, D0 - ε, ..., 0, to the first that passes.

The paper tries each in turn. `bracket` finds the same level sooner.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from drstl_cli.engines.grid.claims import Claim, largest_winning
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.search.levels import Levels

MarginAt = Callable[[float], float]


@dataclass(frozen=True)
class FromTheTop(Levels):
    """Levels counted down from `max_bound`, which need not be a multiple of the tolerance."""

    def below(self, bound: float) -> float:
        step = self.step(bound)
        drops = max(math.ceil((self.cap - bound) / step - 1e-6), 0)
        level = self.cap - drops * step
        return float(f"{level:.12g}") if level > 1e-6 * step else 0.0


def levels_of(discretisation: Discretisation) -> Levels:
    """The paper's levels if the file gives both D0 and ε, and otherwise the direct method's."""
    settings = discretisation.problem.settings
    if settings.max_bound is None or settings.tolerance is None:
        return discretisation.levels
    return FromTheTop(settings.max_bound, settings.tolerance)


def bracket(margin_at: MarginAt, levels: Levels, lowest: float, guess: float) -> Claim | None:
    """The highest level that passes, in a few tries: if a level passes, so do all below it."""
    if lowest == 0:
        return largest_winning(margin_at, levels, min(guess, levels.cap))
    if (margin := margin_at(lowest)) < 0:
        return None
    ahead = min(max(guess, lowest * 1.25), levels.cap)
    return largest_winning(margin_at, levels, ahead, growth=1.25, known=[(lowest, margin)])
