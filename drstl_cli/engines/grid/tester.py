"""Tested bounds: the claim, lowered until its look-ahead passes closed-loop validation."""

from __future__ import annotations

import math
from collections.abc import Callable

from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.controllers import Assured, Solver
from drstl_cli.synthesis.provers import Held
from drstl_cli.validation.tuning import ROLLOUTS
from drstl_cli.validation.validate import validate


class Tester:
    """A `Prover` that proves nothing: a level holds if its controller meets every rollout."""

    def __init__(self, solver: Solver, claim: Claim, may_stray: bool = False) -> None:
        self._solver, self._claim, self._may_stray = solver, claim, may_stray
        self._ladder = bounds_to_try(claim, solver.method.levels.below)

    def next_level(self, held: float | None, failed: float) -> float | None:
        if held is None:
            return next((level for level in self._ladder if level < failed), None)
        if not tuning.TEST_CLOSE_ENOUGH * self._ladder[0] < failed - held < math.inf:
            return None
        level = self._solver.method.levels.below((held + failed) / 2)
        return level if level > held else None

    def attempt(self, level: float) -> Held | str:
        progress, first = self._solver.progress, self._ladder[0]
        fall = 1 - level / first if first else 1.0
        # The further the value function has been shown to overclaim, the wider the berth.
        load = level * (1 + tuning.TEST_OVERLOAD + fall / 5)
        solved = self._solver.at(min(load, self._claim.bound), to_test=True)
        progress.begin(f"validating {level:g}", ROLLOUTS)
        # Interpolation can also understate a value, so far down only violations count.
        lenient = self._may_stray or fall >= tuning.MOST_STRAYING_COST
        # A measured state may lie outside the winning set while the true one is inside.
        lenient |= not solved.lookahead.scheme.problem.loop.is_ideal
        law = LookaheadLaw(solved.lookahead)
        trial, passed = validate(law, load, lenient, progress.reach)
        strayed = ", but some left the winning set" * (not passed and not trial.violations)
        outcome = f"{trial.violations} of {trial.rollouts} rollouts failed{strayed}"
        progress.say(f"bound {level:g}, testing the unproved look-ahead: {outcome}")
        return Held(level, lambda: Assured(level, law, solved, trial, load)) if passed else outcome


def bounds_to_try(claim: Claim, level_below: Callable[[float], float]) -> list[float]:
    """The bounds to validate: from a little under the claim, falling ever faster to zero."""
    cushion = max(tuning.TEST_CUSHION - claim.margin, 0) / claim.slope
    first = claim.bound - min(cushion, tuning.MOST_CUSHION_COST * claim.bound)
    if math.isfinite(claim.slope):  # no use in a test past the level where the margin is gone
        first = min(first, (claim.bound + claim.margin / claim.slope) / (1 + tuning.TEST_OVERLOAD))
    first = level_below(first) or claim.bound
    within_claim = min(first, claim.bound / (1 + tuning.TEST_OVERLOAD))
    bounds = [within_claim, *(first * (1 - drop) for drop in tuning.TEST_DROPS)]
    return list(dict.fromkeys([first, *map(level_below, bounds)]))
