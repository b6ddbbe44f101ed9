"""The closed-loop test that every reported bound has passed."""

from __future__ import annotations

from collections.abc import Callable

from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.simulation.trial import Trial, run_trial

ROLLOUTS = 400
_THOROUGH_ROLLOUTS = 1200
_SEED = 20240101


def validate(
    lookahead: Lookahead, bound: float, *, thorough: bool, on_rollouts: Callable[[int], None]
) -> Trial:
    """Stops at the first batch with a violation. `thorough` adds a second, wider trial."""

    def on_batch(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        return trial.violations > 0

    trial = run_trial(lookahead, bound, ROLLOUTS, _SEED, every_corner=True, on_batch=on_batch)
    if thorough and not trial.violations:
        run_trial(lookahead, bound, _THOROUGH_ROLLOUTS, _SEED + 1, trial=trial, on_batch=on_batch)
    return trial
