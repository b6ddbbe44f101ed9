"""First guesses at a funnel's way, and the problems that can have a funnel. No CasADi is needed."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.tuning import MOST_ROWS
from drstl_cli.problem.model import Problem
from drstl_cli.search.reports import Route
from drstl_cli.stl.formula import Eventually, Until, walk
from drstl_cli.stl.normal import normal_form

STANDING_STILL = Route("standing still", np.zeros(1), {})
RUNS_AWAY = "the errors of linearising the dynamics feed on themselves, even without disturbance"
SMALLER_FUNNEL = "shorten the mission, slow its fastest mode, or use fewer states and controls"


def chooses_times(problem: Problem) -> bool:
    """Whether the formula leaves open when something is to be met."""
    parts = walk(normal_form(problem.formula))
    return any(isinstance(p, Eventually | Until) and p.start < p.end for p in parts)


def why_no_funnel(problem: Problem) -> str | None:
    """Why gains cannot solve a problem, with what to do instead; None if they can."""
    if finite := problem.finite_controls:
        return (
            f"a funnel cannot keep {', '.join(finite)} to a finite set of `values`; "
            "give a `range`, or use the method `direct`, which takes up to 6 states"
        )
    if (most := (MOST_ROWS - len(problem.loop_axes)) // 2) < len(problem.controls):
        return f"a funnel's checker takes up to {most} controls with these states; use fewer"
    return None
