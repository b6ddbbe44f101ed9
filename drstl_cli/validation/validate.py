"""Validation: the closed-loop test that every tested bound has passed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.validation import tuning
from drstl_cli.validation.trial import Trial, run_trial, wide_beam


def validate(
    lookahead: Lookahead, level: float, may_stray: bool, on_rollouts: Callable[[int], None]
) -> tuple[Trial, bool]:
    """A trial and wide beam searches at a level of disturbance, and whether they were passed.

    A rollout fails if it violates the formula or, unless `may_stray`, leaves the winning set.
    """

    def has_failed(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        # Leaving the winning set shows that the value function overclaims, if not yet fatally.
        strayed = trial.least_value < -tuning.STRAY_TOLERANCE
        return trial.violations > 0 or (strayed and not may_stray)

    trial = run_trial(
        lookahead, level, tuning.ROLLOUTS, tuning.SEED, every_corner=True, on_batch=has_failed
    )
    generator = np.random.default_rng(tuning.SEED + 1)
    for resolution in tuning.VALIDATION_BEAM_RESOLUTIONS:
        if not has_failed(trial):
            beam = wide_beam(lookahead, level, tuning.VALIDATION_BEAM_WIDTH, resolution, generator)
            trial.play(lookahead, [beam])
    return trial, not has_failed(trial)
