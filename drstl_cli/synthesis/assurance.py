"""The search over levels: from a claim to the best bound that is proved, or else tested."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from drstl_cli.errors import InfeasibleError, NotProvedError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import OutOfTimeError
from drstl_cli.synthesis import tuning
from drstl_cli.synthesis.controllers import Assured, Solver
from drstl_cli.synthesis.provers import Held, Prover
from drstl_cli.synthesis.provers.cells import Descent, Opening
from drstl_cli.synthesis.provers.guides import Guides
from drstl_cli.synthesis.provers.rollouts import Tester
from drstl_cli.synthesis.search import Claim


def assure(problem: Problem, solver: Solver, claim: Claim) -> Assured:
    """The best bound with its controller. If time runs out, it is the best so far.

    Raises InfeasibleError or OutOfTimeError if there is none.
    """
    proved, tested, wanted = Best(), Best(), problem.settings.proof
    with suppress(OutOfTimeError):
        if wanted != "off":
            guides = Guides(solver, claim)
            proved.climb(opening := Opening(guides))
            is_easy = opening.was_small or _is_on_a_line(problem)
            is_capped = claim.bound >= solver.method.levels.cap
            top = claim.bound if is_easy or is_capped else guides.plan.aim
            is_too_large = _descend(problem, guides, proved, top, claim.bound * (wanted == "auto"))
        if wanted == "off" or (wanted == "auto" and not _will_do(problem, proved, claim.bound)):
            tested.climb(Tester(solver, claim))
        # If the claim was too high for a test as well, a proof may yet do about as well as that.
        if wanted == "auto" and tested.held and not is_too_large:
            rival = tested.held.bound
            if rival < tuning.GOOD_PROOF_SHARE * claim.bound:
                _descend(problem, guides, proved, rival, rival)
    is_proved = proved.held and (not tested.held or _will_do(problem, proved, tested.held.bound))
    if (best := proved.held if is_proved else tested.held) is None:
        solver.progress.check_time()
        raise _failure(wanted, claim, proved.reason)
    with solver.progress.finishing():
        found = replace(best.finish(), proved_bound=proved.held and proved.held.bound)
    if is_proved or wanted == "off":
        return found
    return replace(found, warnings=(f"the bound is tested, not proved: {proved.reason}",))


@dataclass
class Best:
    """What one prover has reached so far."""

    held: Held | None = None
    reason: str = "time ran out"  # why the lowest level that has failed did

    def climb(self, prover: Prover) -> None:
        failed = math.inf
        while (level := prover.next_level(self.held and self.held.bound, failed)) is not None:
            if isinstance(outcome := prover.attempt(level), Held):
                self.held = outcome
            else:
                failed, self.reason = level, outcome


def _descend(problem: Problem, guides: Guides, proved: Best, top: float, rival: float) -> bool:
    """As far down as a proof would be taken over a rival. True if no tube fits the budget."""
    lowest = tuning.GOOD_PROOF_SHARE * rival
    effort = tuning.OPENING_EFFORT if _is_on_a_line(problem) else 1.0
    proved.climb(descent := Descent(guides, top, lowest, effort))
    if descent.is_too_large and len(problem.axes) <= tuning.MOST_STATES_RETRIED:
        proved.climb(descent := Descent(guides, top, lowest, tuning.LAST_RESORT_EFFORT))
    proved.reason += _advice(problem, descent.is_too_large)
    return descent.is_too_large


def _is_on_a_line(problem: Problem) -> bool:
    """Hulls then have no corners and lose little, so a narrow tube does as well as a wide one."""
    return len(problem.axes) == 1


def _will_do(problem: Problem, proved: Best, rival: float) -> bool:
    """Whether a proof is worth more than a higher bound that is only tested."""
    enough = min(tuning.GOOD_PROOF_SHARE * rival, problem.known_bound or math.inf)
    return proved.held is not None and proved.held.bound >= enough * (1 - 1e-12)


def _advice(problem: Problem, is_too_large: bool) -> str:
    if is_too_large:
        return ". A proof needs fewer states, or a smaller initial set"
    if blurred := problem.blurred_states:
        return f". The sensor's error in {', '.join(blurred)} spans a cell, so reduce that first"
    return ". A finer grid, or more room in the mission, may allow a proof"


def _failure(wanted: str, claim: Claim, why_not_proved: str) -> InfeasibleError:
    if wanted == "required":
        return NotProvedError(
            f"the value function claims {claim.bound:g}, but the proof fails: "
            f"{why_not_proved}; --proof auto gives a tested bound"
        )
    return InfeasibleError(
        "the value function shows a way, but its controller failed in closed loop even without "
        "disturbance. If the mission can be met, a finer grid or a shorter period may help"
    )
