"""Tested bounds: the claim, lowered until its look-ahead passes closed-loop validation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.search.referee import Answer
from drstl_cli.validation.tuning import ROLLOUTS
from drstl_cli.validation.validate import validate


def tested_answers(solver: Solver, claim: Claim, may_stray: bool = False) -> Iterator[Answer]:
    """Yields ever higher levels at which the look-ahead passes every rollout. Nothing is proved.

    With `may_stray`, a rollout that leaves the winning set has not yet failed.
    """
    below = solver.method.levels.below
    ladder, failed, held = bounds_to_try(claim, below), math.inf, None
    while True:
        if held is None:
            level = next((level for level in ladder if level < failed), None)
        elif tuning.TEST_CLOSE_ENOUGH * ladder[0] < failed - held < math.inf:
            level = below((held + failed) / 2)
        else:
            return
        if level is None or level == held:
            return
        fall = 1 - level / ladder[0] if ladder[0] else 1.0
        if answer := _tested(solver, claim, level, fall, may_stray):
            held = level
            yield answer
        else:
            failed = level


def _tested(
    solver: Solver, claim: Claim, level: float, fall: float, may_stray: bool
) -> Answer | None:
    """Validates the look-ahead at a level, and returns its answer if it passes.

    `fall` is the share by which the level lies below the first that was tried.
    """
    progress = solver.progress
    # The more the value function has overclaimed, the further above the level the test is run.
    load = level * (1 + tuning.TEST_OVERLOAD + fall / 5)
    solved = solver.at(min(load, claim.bound), to_test=True)
    progress.begin(f"validating {level:g}", ROLLOUTS)
    # Interpolation can also understate a value, so far below the claim only violations count.
    lenient = may_stray or fall >= tuning.MOST_STRAYING_COST
    # A measured state may lie outside the winning set while the true one is inside.
    lenient |= not solved.lookahead.scheme.problem.loop.is_ideal
    law = LookaheadLaw(solved.lookahead)
    trial, passed = validate(law, load, lenient, progress.reach)
    strayed = ", but some left the winning set" * (not passed and not trial.violations)
    outcome = f"{trial.violations} of {trial.rollouts} rollouts failed{strayed}"
    progress.say(f"bound {level:g}, testing the unproved look-ahead: {outcome}")
    return Answer(level, law, solved.values, trial=trial, tested_at=load) if passed else None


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
