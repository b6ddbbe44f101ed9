"""The bound for every start state, interpolated between backward passes at a ladder of levels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.errors import InfeasibleError
from drstl_cli.hj.grid import HIGHEST, Values
from drstl_cli.progress import Progress
from drstl_cli.studies import tuning

Bounds = NDArray[np.float32]  # one a node; NaN where a start loses even without disturbance

_CUT_OFF = tuning.SATURATED_SHARE * HIGHEST


@dataclass(frozen=True)
class StartMap:
    """The bound that the value function claims from each node of the grid, taken as the start."""

    bounds: Bounds
    levels_won: Bounds  # the highest level of the ladder at which each start won
    ladder: list[float]
    resolution: float  # the widest gap between levels across which a bound was interpolated

    @property
    def top(self) -> float:
        return self.ladder[-1]

    @property
    def winning(self) -> int:
        return int(np.isfinite(self.bounds).sum())

    @property
    def capped(self) -> int:
        """How many starts still win at the top of the ladder."""
        return int((self.levels_won >= np.float32(self.top)).sum())


class _Gap(NamedTuple):
    """Two neighbouring levels of the ladder, between which some starts' bounds lie."""

    urgency: float  # mostly its width, so that a few starts with high bounds are not neglected
    low: float
    high: float


class _Brackets:
    """The bracket round the bound of each start that wins undisturbed.

    It holds the nearest levels won and lost, and the values at them.
    """

    def __init__(self, undisturbed: Values) -> None:
        self.wins = undisturbed >= 0
        self.value_won = undisturbed[self.wins]
        self.value_lost = np.full_like(self.value_won, -HIGHEST)
        self.won = np.zeros(len(self.value_won), np.float32)
        self.lost = np.full_like(self.won, np.inf)

    @property
    def unbeaten(self) -> int:
        return int(np.isinf(self.lost).sum())

    def narrow(self, level: float, at_nodes: Values) -> None:
        values, level32 = at_nodes[self.wins], np.float32(level)
        between = (self.won < level32) & (level32 < self.lost)
        wins, losses = between & (values >= 0), between & (values < 0)
        self.won[wins], self.value_won[wins] = level32, values[wins]
        self.lost[losses], self.value_lost[losses] = level32, values[losses]

    def gaps(self, ladder: list[float]) -> Iterator[_Gap]:
        """The neighbouring levels between which some start's bound lies."""
        # A value that is cut off says little of where the crossing is.
        blind = (
            (self.value_lost <= -_CUT_OFF) | (self.value_won >= _CUT_OFF) | (self.value_won == 0)
        )
        for low, high in pairwise(sorted(ladder)):
            if (members := self.won == np.float32(low)).any():
                doubt = members.sum() + tuning.SATURATED_START_WEIGHT * (members & blind).sum()
                yield _Gap((high - low) * doubt**0.25, low, high)

    def crossings(self) -> Bounds:
        """Where the line through each start's two values crosses zero."""
        share = self.value_won / (self.value_won.astype(np.float32) - self.value_lost)
        return np.asarray(self.won + share * np.where(self.lost < np.inf, self.lost - self.won, 0))

    def at_nodes(self, by_start: Bounds) -> Bounds:
        everywhere = np.full(self.wins.shape, np.nan, np.float32)
        everywhere[self.wins] = by_start
        return everywhere


def map_starts(method: Direct, passes: int, progress: Progress) -> StartMap:
    """The map of bounds: find the ladder's top, then halve its worst gaps up to `passes` levels.

    Raises InfeasibleError if no start wins.
    """
    discretisation, ladder = method.game.discretisation, []
    settings = discretisation.problem.settings

    def solve(level: float) -> Values:
        ladder.append(level)
        opening = method.first_step_lookahead(method.game, level)
        lost = np.full(discretisation.grid.shape, -HIGHEST, np.int16)
        values = lost if opening is None else opening.values.slice(0, 0)
        progress.say(f"bound {level:g}: {(values >= 0).sum():,} of {values.size:,} starts win")
        return values

    brackets = _Brackets(solve(0.0))
    if not brackets.wins.any():
        raise InfeasibleError(
            "no start on the grid meets the mission, even without disturbance; "
            "`drstl synthesize` says which operator is at fault"
        )
    level = _climb(
        brackets, solve, settings.max_bound or discretisation.natural_bound, method.levels.cap
    )
    ladder = [0.0, *(solved for solved in dict.fromkeys(ladder) if 0 < solved <= level)]
    finest = max(settings.tolerance or 0, 1e-5 * level)
    while len(ladder) < passes:
        if not (wide := [gap for gap in brackets.gaps(ladder) if gap.high - gap.low > finest]):
            break
        level = (max(wide).low + max(wide).high) / 2
        brackets.narrow(level, solve(level))
    widest = max((gap.high - gap.low for gap in brackets.gaps(ladder)), default=0.0)
    bounds, levels_won = brackets.at_nodes(brackets.crossings()), brackets.at_nodes(brackets.won)
    return StartMap(bounds, levels_won, sorted(ladder), widest)


def _climb(
    brackets: _Brackets, solve: Callable[[float], Values], level: float, cap: float
) -> float:
    """Double the level until only those starts are left that win at any, as inside a goal."""
    lasting = None
    while True:
        before = brackets.unbeaten
        brackets.narrow(level, solve(level))
        if level >= cap or not brackets.unbeaten:
            return level
        if lasting is None and brackets.unbeaten == before:
            lasting = int((solve(tuning.FAR_LEVEL_FACTOR * level) >= 0).sum())
        if lasting is not None and brackets.unbeaten <= lasting:
            return level
        level *= 2
