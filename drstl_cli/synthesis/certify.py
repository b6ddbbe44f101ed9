"""From a claimed bound to a validated one: write, attack, and step down until nothing breaks."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from drstl_cli.errors import InfeasibleError
from drstl_cli.results.write import ResultDraft
from drstl_cli.simulation.trial import Trial
from drstl_cli.simulation.validation import ROLLOUTS, validate
from drstl_cli.synthesis.drafting import drafted
from drstl_cli.synthesis.method import Method, Solution
from drstl_cli.synthesis.progress import Progress
from drstl_cli.synthesis.trust import Trust

_CLOSE_ENOUGH = 0.025  # of the first bound tried: between one that passed and one that failed


@dataclass(frozen=True)
class Certified:
    bound: float
    tested_at: float
    solution: Solution
    trial: Trial
    draft: ResultDraft


def certify(
    method: Method, trust: Trust, output: Path, progress: Progress, cleanup: ExitStack
) -> Certified:
    """The highest bound tried whose stored controller met the mission in every rollout."""

    def attempt(bound: float) -> Certified | None:
        solution = method.solve(
            min(trust.test_level(bound), trust.claim.bound), careful=trust.is_broken
        )
        task = f"writing at {bound:g}"
        draft, lookahead = cleanup.enter_context(drafted(solution, output, progress, task))
        progress.begin(f"validating {bound:g}", ROLLOUTS)
        test = trust.test(bound, solution)
        trial, passed = validate(lookahead, test, progress.reach)
        finding = f"bound {bound:g}: {trial.violations} of {trial.rollouts} rollouts failed"
        progress.say(
            finding + ", but some left the winning set" * (not passed and not trial.violations)
        )
        if not passed:
            trust.note_failure(test)
            draft.discard()
            return None
        return Certified(bound, test.level, solution, trial, draft)

    failed = trust.first
    for bound in trust.ladder():
        if best := attempt(bound):
            break
        failed = bound
    else:
        raise InfeasibleError(
            "the value function shows a way, but its controller failed in closed loop even without "
            "disturbance. The grid is too coarse for this mission: a finer one may help"
        )
    while failed - best.bound > _CLOSE_ENOUGH * trust.first:
        bound = method.level_below((best.bound + failed) / 2)
        if bound <= best.bound:
            break
        if better := attempt(bound):
            best.draft.discard()
            best = better
        else:
            failed = bound
    return best
