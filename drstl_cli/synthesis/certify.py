"""From a claimed bound to a validated one: write, attack, and step down until nothing breaks."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from drstl_cli.errors import InfeasibleError
from drstl_cli.reach.samples import with_midpoints
from drstl_cli.results.write import ResultDraft
from drstl_cli.simulation.trial import Trial, run_trial
from drstl_cli.synthesis.method import Method, Solution
from drstl_cli.synthesis.progress import Progress
from drstl_cli.synthesis.search import Claim

ROLLOUTS = 400
# Rollouts are disturbed this much more than the bound, as no adversary finds the very worst case.
OVERLOAD = 0.005
# Interpolation errs by about this many cells, so a bound with less margin is not worth trying...
_CUSHION = 0.1
_DEEPEST_CUSHION = 0.05  # ...unless that would give up more than this share of it.
_SEED = 20240101
_DROPS = (0.0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.7, 0.9, 1.0)  # of the first bound tried


@dataclass(frozen=True)
class Certified:
    bound: float
    tested_at: float
    solution: Solution
    trial: Trial
    draft: ResultDraft


def certify(
    method: Method, claim: Claim, output: Path, progress: Progress, cleanup: ExitStack
) -> Certified:
    """The highest bound tried whose stored controller met the mission in every rollout."""
    first = claim.bound
    if first < method.cap:
        cushion = max(_CUSHION - claim.margin, 0) / claim.slope
        room = claim.margin / claim.slope
        first = min(first - min(cushion, _DEEPEST_CUSHION * first), (first + room) / (1 + OVERLOAD))
        first = method.level_below(first) or claim.bound

    def attempt(bound: float) -> Certified | None:
        # The further the value function has been shown to overclaim, the less it is trusted.
        doubt = 1 - bound / first if first else 0.0
        tested_at = bound * (1 + OVERLOAD + doubt / 10)
        rollouts = ROLLOUTS * (3 if doubt > 0.02 else 1)
        solution = method.solve(bound)
        controls = with_midpoints(solution.scheme.problem, solution.scheme.controls)
        scheme = replace(solution.scheme, controls=controls)
        draft = ResultDraft(output, scheme, solution.plan, solution.margins)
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

    failed = first
    for bound in dict.fromkeys(method.level_below(first * (1 - drop)) for drop in _DROPS):
        if best := attempt(bound):
            break
        failed = bound
    else:
        raise InfeasibleError(
            "the value function shows a way, but its controller failed in closed loop even without "
            "disturbance. The grid is too coarse for this mission: a finer one may help"
        )
    while failed - best.bound > 0.04 * first:
        bound = method.level_below((best.bound + failed) / 2)
        if bound <= best.bound:
            break
        if better := attempt(bound):
            best.draft.discard()
            best = better
        else:
            failed = bound
    return best
