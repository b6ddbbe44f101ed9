"""The closed-loop test that every reported bound has passed."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.simulation.trial import Trial, run_trial, wide_beam

ROLLOUTS = 400
# Each degree of suspicion adds beam searches, at these resolutions in cells. A fine beam presses on
# the weakest states, and a coarse one covers all that can be reached.
_FURTHER_BEAMS = ((0.25, 0.05), (0.12, 0.35, 0.025, 0.2))
_BEAM_WIDTH = 640
_SUSPICIOUS_EROSION = 0.15  # cells, for each degree
_STRAY = 0.02  # cells: the rounding of stored values
_SEED = 20240101


class Scrutiny(NamedTuple):
    level: float  # of the disturbance
    suspicion: int  # 0, 1 or 2 to begin with
    may_stray: bool  # out of the winning set


def validate(
    lookahead: Lookahead, test: Scrutiny, on_rollouts: Callable[[int], None]
) -> tuple[Trial, bool]:
    """The trial, and whether it was passed."""

    def has_failed(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        # Leaving the winning set shows that the value function overclaims, if not yet fatally.
        return trial.violations > 0 or (trial.least_value < -_STRAY and not test.may_stray)

    trial = run_trial(
        lookahead, test.level, ROLLOUTS, _SEED, every_corner=True, on_batch=has_failed
    )
    generator = np.random.default_rng(_SEED + 1)
    for degree, resolutions in enumerate(_FURTHER_BEAMS, start=1):
        # Where a value has been seen to fall, a wider search may see it fall further.
        if test.suspicion < degree and trial.erosion <= degree * _SUSPICIOUS_EROSION:
            break
        for resolution in resolutions:
            if not has_failed(trial):
                beam = wide_beam(lookahead, test.level, _BEAM_WIDTH, resolution, generator)
                trial.play(lookahead, [beam])
    return trial, not has_failed(trial)
