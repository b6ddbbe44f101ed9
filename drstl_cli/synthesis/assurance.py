"""The search over levels: from a claim to the best bound that is proved, or else tested."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from drstl_cli.engines.gains.engine import Funnels
from drstl_cli.engines.gains.routes import Route
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells.descent import Descent, Opening
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.controllers import Assured, Solver
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.tester import Tester
from drstl_cli.errors import InfeasibleError, NotProvedError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import OutOfTimeError
from drstl_cli.synthesis.funnels import funnels_beside, with_values
from drstl_cli.synthesis.provers import Best
from drstl_cli.synthesis.routes import rollout_of
from drstl_cli.synthesis.summary import advice_on_a_gap


def assure(problem: Problem, solver: Solver, guess: float | None) -> tuple[Assured, Claim | None]:
    """The best bound that can be proved, or else tested, with its controller; and the grid's claim.

    Args:
        solver: solves the problem's game at any level.
        guess: the bound on a coarser grid, if any. Funnels have then been tried already.

    The claim is None if only a funnel finds a way. If time runs out, the best so far is given.
    Raises InfeasibleError or OutOfTimeError if there is none.
    """
    proved, tested, claim, wanted = Best(), Best(), None, problem.settings.proof
    funnels = funnels_beside(problem, solver) if guess is None else None
    with suppress(OutOfTimeError):
        if claim := _claim(problem, solver, guess, funnels, proved):
            guides = Guides(solver, claim)
            cells_fit = wanted != "off" and _prove(problem, guides, funnels, proved, guess is None)
            if wanted == "off" or (wanted == "auto" and not _will_do(problem, proved, claim.bound)):
                tested.climb(Tester(solver, claim))
            # If the claim was too high for a test as well, cells may yet do about as well as that.
            if (
                cells_fit
                and (rival := tested.bound)
                and rival < tuning.GOOD_PROOF_SHARE * claim.bound
            ):
                _descend(problem, guides, proved, rival, rival)

    is_proved = proved.held and (not tested.held or _will_do(problem, proved, tested.held.bound))
    if (best := proved.held if is_proved else tested.held) is None:
        solver.progress.check_time()
        raise _failure(wanted, claim, proved.reason)
    with solver.progress.finishing():
        found = replace(best.finish(), proved_bound=proved.bound)
        found = found if found.solved else with_values(found, solver, claim)
    if not (is_proved or wanted == "off"):
        found = replace(found, warnings=(f"the bound is tested, not proved: {proved.reason}",))
    return found, claim


def _claim(
    problem: Problem, solver: Solver, guess: float | None, funnels: Funnels | None, proved: Best
) -> Claim | None:
    """The largest bound that the value function says is met. None if only a funnel finds a way.

    With many states, or dear passes, a funnel costs less than the search, so it goes first. The
    claim is then needed only closely enough to tell whether cells or a test could do much better.
    """
    method, states, (few, many) = solver.method, len(problem.axes), tuning.STATES_FOR_A_PROBE
    if funnels and isinstance(method, Direct):
        is_dear = problem.is_forever or method.work > tuning.WORK_WORTH_A_FUNNEL
        if states > many or (states >= few and is_dear):
            funnels.climb(proved)
        if proved.bound:
            share = tuning.GOOD_PROOF_SHARE if states > many else tuning.NOTEWORTHY_SHARE
            rough = method.rough_claim(proved.bound, share)
            if rough is None or rough.bound <= proved.bound:
                return rough
    is_urgent = problem.settings.time_limit and problem.settings.proof != "off" and guess is None
    # Against the clock, the first proof does not wait for the search.
    if is_urgent and not proved.held and (early := method.early_claim()):
        proved.climb(Opening(Guides(replace(solver, method=early[0]), early[1])))
    try:
        return method.search(guess)
    except InfeasibleError:
        # A grid of several states may be too coarse to show a way that a funnel can take.
        if funnels and states >= few and not funnels.has_run:
            funnels.climb(proved)
        if proved.held is None:
            raise
    return None


def _prove(
    problem: Problem, guides: Guides, funnels: Funnels | None, proved: Best, is_first: bool
) -> bool:
    """By funnels and by cells, the likelier first. True if a tube of cells fits its budget.

    Cells cost a power of the states. With few they do at least as well as a funnel, and with many
    they seldom hold. In between, a short run of the optimiser tells.
    """
    claimed, states, (few, many) = guides.claim.bound, len(problem.axes), tuning.STATES_FOR_A_PROBE
    nearly_all, cells_fit = tuning.NOTEWORTHY_SHARE * claimed, False

    def rollout() -> Route:
        return rollout_of(guides.main.lookahead, "the grid's rollout")

    if funnels and few <= states <= many and funnels.probe(rollout()) >= nearly_all:
        funnels.climb(proved)
    if not (_reaches(proved, nearly_all) or (states > many and _will_do(problem, proved, claimed))):
        is_easy = _is_on_a_line(problem) or claimed >= guides.solver.method.levels.cap
        if is_first and not proved.held:
            proved.climb(opening := Opening(guides))
            is_easy |= opening.was_small
        rival = claimed * (problem.settings.proof == "auto")
        cells_fit = _descend(
            problem, guides, proved, claimed if is_easy else guides.plan.aim, rival
        )
    if funnels and not funnels.has_run and not _reaches(proved, tuning.GOOD_PROOF_SHARE * claimed):
        reason = proved.reason  # that of the cells comes with advice
        routes = [rollout()] if states < few else []
        funnels.climb(proved, *routes)
        proved.reason = reason
    return cells_fit


def _descend(problem: Problem, guides: Guides, proved: Best, top: float, rival: float) -> bool:
    """As far down as a proof would be taken over a rival. False if no tube fits the budget."""
    lowest = tuning.GOOD_PROOF_SHARE * rival
    effort = tuning.OPENING_EFFORT if _is_on_a_line(problem) else 1.0
    proved.climb(descent := Descent(guides, top, lowest, effort))
    if descent.is_too_large and len(problem.axes) <= tuning.MOST_STATES_RETRIED:
        if lowest and descent.is_dear:  # a thinner tube is cheaper than a larger budget
            top = lowest
            proved.climb(descent := Descent(guides, top, lowest, effort))
        if descent.is_too_large:
            proved.climb(descent := Descent(guides, top, lowest, tuning.LAST_RESORT_EFFORT))
    advice = "a proof by cells needs fewer states, or a smaller initial set"
    proved.reason += (
        f"; {advice if descent.is_too_large else advice_on_a_gap(problem, guides.claim)}"
    )
    return not descent.is_too_large


def _is_on_a_line(problem: Problem) -> bool:
    """Hulls then have no corners and lose little, so a narrow tube does as well as a wide one."""
    return len(problem.axes) == 1


def _will_do(problem: Problem, proved: Best, rival: float) -> bool:
    """Whether a proof is worth more than a higher bound that is only tested."""
    enough = min(tuning.GOOD_PROOF_SHARE * rival, problem.known_bound or math.inf)
    return _reaches(proved, enough)


def _reaches(best: Best, level: float) -> bool:
    return best.bound is not None and best.bound >= level * (1 - 1e-12)


def _failure(wanted: str, claim: Claim | None, why_not_proved: str) -> InfeasibleError:
    if claim and wanted == "required":
        return NotProvedError(
            f"the value function claims {claim.bound:g}, but the proof fails: "
            f"{why_not_proved}; --proof auto gives a tested bound"
        )
    return InfeasibleError(
        "the value function shows a way, but its controller failed in closed loop even without "
        "disturbance. If the mission can be met, a finer grid or a shorter period may help"
    )
