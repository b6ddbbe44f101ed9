"""The closed-loop test that every reported bound has passed."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain

import numpy as np

from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.simulation.trial import Trial, run_trial, wide_beam

ROLLOUTS = 400
# Each degree of suspicion adds beam searches, at these resolutions in cells. A fine beam presses on
# the weakest states, and a coarse one covers all that can be reached.
_FURTHER_BEAMS = ((0.3, 0.06), (0.15, 0.6, 0.25, 0.1))
_BEAM_WIDTH = 640
_STRAY = 0.02  # cells: the rounding of stored values
_SEED = 20240101


def validate(
    lookahead: Lookahead,
    bound: float,
    *,
    suspicion: int,
    may_stray: bool,
    on_rollouts: Callable[[int], None],
) -> tuple[Trial, bool]:
    """The trial, and whether it was passed. `suspicion` is 0, 1 or 2."""

    def has_failed(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        # Leaving the winning set shows that the value function overclaims, if not yet fatally.
        return trial.violations > 0 or (trial.least_value < -_STRAY and not may_stray)

    trial = run_trial(lookahead, bound, ROLLOUTS, _SEED, every_corner=True, on_batch=has_failed)
    generator = np.random.default_rng(_SEED + 1)
    for resolution in chain(*_FURTHER_BEAMS[:suspicion]):
        if not has_failed(trial):
            trial.play(lookahead, [wide_beam(lookahead, bound, _BEAM_WIDTH, resolution, generator)])
    return trial, not has_failed(trial)
