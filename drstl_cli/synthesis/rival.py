"""Synthesis for a file that has a controller already: the "rival", which is also a first guess."""

from __future__ import annotations

from collections.abc import Callable

from drstl_cli.problem.model import Problem
from drstl_cli.search.scheduler import Outcome, better
from drstl_cli.synthesis.assess import assessment_in
from drstl_cli.synthesis.conduct import Run
from drstl_cli.synthesis.failures import why_no_answer
from drstl_cli.synthesis.summary import Summary

_FIRST_LOOK = 0.25  # the share of the budget and of a time limit for the rival's first assessment


def against_the_rival(run: Run, search: Callable[[Outcome], Outcome]) -> tuple[Outcome, Outcome]:
    """Assess the rival briefly, run `search` on that outcome, and then assess the rival in full.

    The full assessment is skipped if a level has been proved at which an attack broke the rival.
    Returns the overall outcome, which proves no less than an assessment would, and the rival's own.
    """
    own = assessment_in(run, share=_FIRST_LOOK)
    outcome = search(own)
    best, found = outcome.best, own.best and own.best.assessment
    is_beaten = best and best.is_proved and found and found.broken and best.bound >= found.broken
    if own.ended_by != "engines" and outcome.ended_by != "clock" and not is_beaten:
        if (whole := assessment_in(run)).best:
            own = own if whole.ended_by == "clock" and own.best else whole
            outcome.best = better(best, whole.best)
        outcome.ended_by = "clock" if whole.ended_by == "clock" else outcome.ended_by
    outcome.failures |= own.failures if own.best else {}
    return outcome, own


def rival_summary(problem: Problem, outcome: Outcome) -> Summary:
    """What a synthesis reports of the user's controller."""
    best = outcome.best
    found = best and best.assessment
    return {
        "proved_bound": best.bound if best and best.is_proved else None,
        "tested_bound": max(found.tested, best.bound) if best and found else None,
        "broken_at": found.broken if found else None,
        "budget_spent": outcome.ended_by != "engines",
        "reason": None if best else str(why_no_answer(problem, outcome)),
    }
