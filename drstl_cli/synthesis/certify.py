"""From a claimed bound to a validated one: write, attack, and step down until nothing breaks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from drstl_cli.errors import InfeasibleError
from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.reach.resolution import FEWEST_STEPS
from drstl_cli.reach.samples import with_midpoints
from drstl_cli.results.write import ResultDraft
from drstl_cli.simulation.trial import Trial
from drstl_cli.simulation.validation import ROLLOUTS, validate
from drstl_cli.synthesis.method import Method, Solution
from drstl_cli.synthesis.progress import Progress
from drstl_cli.synthesis.search import Claim

# Rollouts are disturbed this much more than the bound, as no adversary finds the very worst case.
OVERLOAD = 0.005
# Interpolation errs by about this many cells, so a bound with less margin is not worth trying...
_CUSHION = 0.1
_DEEPEST_CUSHION = 0.1  # ...unless that would give up more than this share of it.
_COARSE = 0.05  # a grid on which the cushion takes this share of the bound is not trusted
_GROSS = 0.07  # a fall by this share shows a value function to have real holes
_STRAYING_COSTS_AT_MOST = 0.25  # of the bound
_MOST_LOOKAHEAD_PAIRS = 800  # of controls and disturbances; more would slow each controller call
_DROPS = (0.015, 0.045, 0.12, 0.25, 0.5, 0.8, 1.0)  # of the first bound tried


@dataclass(frozen=True)
class Certified:
    bound: float
    tested_at: float
    solution: Solution
    trial: Trial
    draft: ResultDraft


@contextmanager
def drafted(
    solution: Solution, output: Path, progress: Progress, task: str
) -> Iterator[tuple[ResultDraft, Lookahead]]:
    """The solution written beside `output`, and the controller that reads it from there."""
    scheme = solution.scheme
    most = min(100, _MOST_LOOKAHEAD_PAIRS // len(scheme.disturbances))
    scheme = replace(scheme, controls=with_midpoints(scheme.problem, scheme.controls, most))
    draft = ResultDraft(output, scheme, solution.plan, solution.margins)
    try:
        yield draft, draft.fill(progress.track(task, len(solution.plan.times), solution.layers))
    finally:
        draft.discard()


def certify(
    method: Method, claim: Claim, output: Path, progress: Progress, cleanup: ExitStack
) -> Certified:
    """The highest bound tried whose stored controller met the mission in every rollout."""
    cushion = max(_CUSHION - claim.margin, 0) / claim.slope
    first = claim.bound - min(cushion, _DEEPEST_CUSHION * claim.bound)
    first = method.level_below(first) or claim.bound
    trusted = cushion <= _COARSE * claim.bound

    def attempt(bound: float) -> Certified | None:
        nonlocal trusted
        # The further the value function has been shown to overclaim, the wider the berth.
        doubt = 0.0 if trusted or not first else OVERLOAD + (1 - bound / first) / 5
        tested_at = bound * (1 + OVERLOAD + doubt)
        solution, task = method.solve(min(tested_at, claim.bound)), f"writing at {bound:g}"
        draft, lookahead = cleanup.enter_context(drafted(solution, output, progress, task))
        trusted &= len(solution.plan.times) > FEWEST_STEPS  # long steps leave more unseen
        progress.begin(f"validating {bound:g}", ROLLOUTS)
        # Interpolation can also understate a value, so far below the claim only violations count.
        may_stray = bound <= first * (1 - _STRAYING_COSTS_AT_MOST)
        trial, passed = validate(
            lookahead,
            tested_at,
            suspicion=0 if trusted else 1 if bound > first * (1 - _GROSS) else 2,
            may_stray=may_stray,
            on_rollouts=progress.reach,
        )
        finding = f"bound {bound:g}: {trial.violations} of {trial.rollouts} rollouts failed"
        progress.say(
            finding + ", but some left the winning set" * (not passed and not trial.violations)
        )
        if not passed:
            trusted &= tested_at > claim.bound  # past its claim, a failure is no fault of its own
            draft.discard()
            return None
        return Certified(bound, tested_at, solution, trial, draft)

    failed = first
    within_claim = min(first, claim.bound / (1 + OVERLOAD))
    ladder = [first, within_claim, *(first * (1 - drop) for drop in _DROPS)]
    for bound in dict.fromkeys(map(method.level_below, ladder)):
        if best := attempt(bound):
            break
        failed = bound
    else:
        raise InfeasibleError(
            "the value function shows a way, but its controller failed in closed loop even without "
            "disturbance. The grid is too coarse for this mission: a finer one may help"
        )
    while failed - best.bound > 0.025 * first:
        bound = method.level_below((best.bound + failed) / 2)
        if bound <= best.bound:
            break
        if better := attempt(bound):
            best.draft.discard()
            best = better
        else:
            failed = bound
    return best
