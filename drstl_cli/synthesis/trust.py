"""How far a value function is believed: which bounds to try, and how hard to test each."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from drstl_cli.reach.resolution import FEWEST_STEPS
from drstl_cli.simulation.validation import Scrutiny
from drstl_cli.synthesis.method import Solution
from drstl_cli.synthesis.search import Claim

# Rollouts are disturbed this much more than the bound, as no adversary finds the very worst case.
_OVERLOAD = 0.005
# Interpolation errs by about this many cells, so a bound with less margin is not worth trying.
_CUSHION = 0.1
_CRAWL = 0.75  # cells a step

# These are shares of the bound.
_DEEPEST_CUSHION = 0.1
_COARSE = 0.05  # a grid on which the cushion takes this much is not trusted
_GROSS = 0.05  # a fall by this much shows a value function to have real holes
_STRAYING_COSTS_AT_MOST = 0.25
_DROPS = (0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 0.8, 1.0)


class Trust:
    def __init__(self, claim: Claim, level_below: Callable[[float], float]) -> None:
        self.claim, self._level_below = claim, level_below
        cushion = max(_CUSHION - claim.margin, 0) / claim.slope
        first = claim.bound - min(cushion, _DEEPEST_CUSHION * claim.bound)
        if math.isfinite(claim.slope):  # no use in a test past the level where the margin is gone
            first = min(first, (claim.bound + claim.margin / claim.slope) / (1 + _OVERLOAD))
        self.first = level_below(first) or claim.bound
        self._is_coarse = cushion > _COARSE * claim.bound
        self.is_broken = False  # by a failure within the claim

    def ladder(self) -> list[float]:
        """The bounds to try, falling ever faster to zero."""
        within_claim = min(self.first, self.claim.bound / (1 + _OVERLOAD))
        bounds = [self.first, within_claim, *(self.first * (1 - drop) for drop in _DROPS)]
        return list(dict.fromkeys(map(self._level_below, bounds)))

    def test_level(self, bound: float) -> float:
        """The further the value function has been shown to overclaim, the wider the berth."""
        doubt = _OVERLOAD + self._fall(bound) / 5 if self._is_coarse or self.is_broken else 0.0
        return bound * (1 + _OVERLOAD + doubt)

    def test(self, bound: float, solution: Solution) -> Scrutiny:
        fall = self._fall(bound)
        trusted = not (self._is_coarse or self.is_broken or _leaves_much_unseen(solution))
        return Scrutiny(
            self.test_level(bound),
            suspicion=0 if trusted else 1 if fall < _GROSS else 2,
            # Interpolation can also understate a value, so far down only violations count.
            may_stray=fall >= _STRAYING_COSTS_AT_MOST or not bound,
        )

    def note_failure(self, test: Scrutiny) -> None:
        self.is_broken |= test.level <= self.claim.bound

    def _fall(self, bound: float) -> float:
        return 1 - bound / self.first if self.first else 0.0


def _leaves_much_unseen(solution: Solution) -> bool:
    """Whether steps are few, or so short on an axis that a run can linger between its nodes."""
    scheme, times = solution.scheme, solution.plan.times
    with np.errstate(all="ignore"):
        tracks = scheme.tracks(scheme.grid.scatter(32), 0.0, max(np.diff(times), default=0.0))
        read = [(a, tracks[a.name]) for a in scheme.grid.axes if a.name in scheme.dynamics.read]
        strides = [
            np.median(np.abs(track[-1] - track[0]).max(axis=(0, 1))) / axis.spacing
            for axis, track in read
        ]
    return len(times) <= FEWEST_STEPS + 1 or not all(stride >= _CRAWL for stride in strides)
