"""From a claimed bound to a validated one: write, attack, and step down until nothing breaks."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from drstl_cli.errors import InfeasibleError
from drstl_cli.results.write import ResultDraft
from drstl_cli.simulation.trial import Trial, run_trial
from drstl_cli.synthesis.method import Method, Solution
from drstl_cli.synthesis.progress import Progress

ROLLOUTS = 400
# Rollouts are disturbed this much more than the bound, as no adversary finds the very worst case.
OVERLOAD = 0.005
_SEED = 20240101
_DROPS = (0.0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 0.9, 1.0)  # of the claimed bound


@dataclass(frozen=True)
class Certified:
    bound: float
    tested_at: float
    solution: Solution
    trial: Trial
    draft: ResultDraft


def certify(
    method: Method, claimed: float, output: Path, progress: Progress, cleanup: ExitStack
) -> Certified:
    """The highest bound tried whose stored controller met the mission in every rollout."""

    def attempt(bound: float) -> Certified | None:
        # The further the value function has been shown to overclaim, the less it is trusted.
        doubt = 1 - bound / claimed if claimed else 0.0
        tested_at = bound * (1 + OVERLOAD + doubt / 4)
        rollouts = ROLLOUTS * (4 if doubt > 0.02 else 1)
        solution = method.solve(bound)
        draft = ResultDraft(output, solution.scheme, solution.plan, solution.margins)
        cleanup.callback(draft.discard)
        steps = len(solution.plan.times)
        lookahead = draft.fill(progress.track(f"writing at {bound:g}", steps, solution.layers))
        progress.begin(f"validating {bound:g}", rollouts)

        def on_batch(trial: Trial) -> bool:
            progress.reach(trial.rollouts)
            return trial.violations > 0

        trial = run_trial(
            lookahead, tested_at, rollouts, _SEED, every_corner=True, on_batch=on_batch
        )
        progress.say(f"bound {bound:g}: {trial.violations} of {trial.rollouts} rollouts failed")
        if trial.violations:
            draft.discard()
            return None
        return Certified(bound, tested_at, solution, trial, draft)

    failed = claimed
    for bound in dict.fromkeys(method.level_below(claimed * (1 - drop)) for drop in _DROPS):
        if best := attempt(bound):
            break
        failed = bound
    else:
        raise InfeasibleError(
            "the value function shows a way, but its controller failed in closed loop even without "
            "disturbance. The grid is too coarse for this mission: a finer one may help"
        )
    while failed - best.bound > 0.05 * claimed:
        bound = method.level_below((best.bound + failed) / 2)
        if bound <= best.bound:
            break
        if better := attempt(bound):
            best.draft.discard()
            best = better
        else:
            failed = bound
    return best
