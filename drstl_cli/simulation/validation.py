"""The closed-loop test that every reported bound has passed."""

from __future__ import annotations

from collections.abc import Callable

from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.simulation.trial import Trial, run_trial

ROLLOUTS = 400
_THOROUGH_ROLLOUTS = 1200
_STRAY = 0.02  # cells: the rounding of stored values
_SEED = 20240101


def strayed(trial: Trial) -> bool:
    """Whether a rollout left the winning set: the value function overclaims, if not yet fatally."""
    return trial.least_value < -_STRAY


def validate(
    lookahead: Lookahead,
    bound: float,
    *,
    thorough: bool,
    may_stray: bool,
    on_rollouts: Callable[[int], None],
) -> tuple[Trial, bool]:
    """The trial, and whether it was passed. `thorough` adds a second, wider one."""

    def has_failed(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        return trial.violations > 0 or (strayed(trial) and not may_stray)

    trial = run_trial(lookahead, bound, ROLLOUTS, _SEED, every_corner=True, on_batch=has_failed)
    if thorough and not has_failed(trial):
        run_trial(lookahead, bound, _THOROUGH_ROLLOUTS, _SEED + 1, trial=trial, on_batch=has_failed)
    return trial, not has_failed(trial)
