"""The closed-loop test that every tested bound has passed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.validation.trial import Trial, run_trial, wide_beam

ROLLOUTS = 400
SEED = 20240101
# Beam searches follow, at these resolutions in cells. A coarse beam covers all that can be reached,
# and a fine one presses on the weakest states.
_BEAM_RESOLUTIONS = (0.25, 0.05)
_BEAM_WIDTH = 640
_STRAY = 0.02  # cells: the rounding of stored values


def validate(
    lookahead: Lookahead, level: float, may_stray: bool, on_rollouts: Callable[[int], None]
) -> tuple[Trial, bool]:
    """The trial at a level of disturbance, and whether it was passed."""

    def has_failed(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        # Leaving the winning set shows that the value function overclaims, if not yet fatally.
        return trial.violations > 0 or (trial.least_value < -_STRAY and not may_stray)

    trial = run_trial(lookahead, level, ROLLOUTS, SEED, every_corner=True, on_batch=has_failed)
    generator = np.random.default_rng(SEED + 1)
    for resolution in _BEAM_RESOLUTIONS:
        if not has_failed(trial):
            trial.play(lookahead, [wide_beam(lookahead, level, _BEAM_WIDTH, resolution, generator)])
    return trial, not has_failed(trial)
