"""The tested bound: the claim, lowered until its controller passes closed-loop validation."""

from __future__ import annotations

import math
from collections.abc import Callable

from drstl_cli.errors import InfeasibleError
from drstl_cli.synthesis import tuning
from drstl_cli.synthesis.controllers import Assured, Solver
from drstl_cli.synthesis.search import Claim
from drstl_cli.validation.tuning import ROLLOUTS
from drstl_cli.validation.validate import validate


def tested_bound(solver: Solver, claim: Claim, may_stray: bool = False) -> Assured:
    """The highest bound tried whose controller met the mission in every rollout."""
    progress, level_below = solver.progress, solver.method.level_below
    ladder = bounds_to_try(claim, level_below)
    first = failed = ladder[0]

    def attempt(bound: float) -> Assured | None:
        fall = 1 - bound / first if first else 1.0
        # The further the value function has been shown to overclaim, the wider the berth.
        level = bound * (1 + tuning.TEST_OVERLOAD + fall / 5)
        solved = solver.at(min(level, claim.bound), to_test=True)
        progress.begin(f"validating {bound:g}", ROLLOUTS)
        # Interpolation can also understate a value, so far down only violations count.
        lenient = may_stray or fall >= tuning.MOST_STRAYING_COST
        # A measured state may lie outside the winning set while the true one is inside.
        lenient |= not solved.lookahead.scheme.problem.loop.is_ideal
        trial, passed = validate(solved.lookahead, level, lenient, progress.reach)
        strayed = ", but some left the winning set" * (not passed and not trial.violations)
        progress.say(
            f"bound {bound:g}: {trial.violations} of {trial.rollouts} rollouts failed{strayed}"
        )
        return Assured(bound, solved, trial, level) if passed else None

    for bound in ladder:
        if best := attempt(bound):
            break
        failed = bound
    else:
        raise InfeasibleError(
            "the value function shows a way, but its controller failed in closed loop even without "
            "disturbance. If the mission can be met, a finer grid or a shorter period may help"
        )
    while failed - best.bound > tuning.TEST_CLOSE_ENOUGH * first:
        bound = level_below((best.bound + failed) / 2)
        if bound <= best.bound:
            break
        if better := attempt(bound):
            best = better
        else:
            failed = bound
    return best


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
