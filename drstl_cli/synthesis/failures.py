"""What to tell the user when an engine has given up, or when all have."""

from __future__ import annotations

from collections.abc import Iterator

from drstl_cli.engines.gains.routes import RUNS_AWAY, SMALLER_FUNNEL
from drstl_cli.engines.grid.engine import Round
from drstl_cli.errors import (
    DrstlError,
    ExhaustedError,
    InfeasibleError,
    NoFunnelError,
    NoResultYetError,
)
from drstl_cli.problem.loading.sections import MAX_GRID_STATES
from drstl_cli.problem.model import Problem
from drstl_cli.search.scheduler import Outcome
from drstl_cli.synthesis.causes import plain_causes

_SEARCHES = {"grid": "on the grid", "gains": "for gains", "own": "for a proof of your controller"}


def why_no_answer(problem: Problem, outcome: Outcome) -> DrstlError:
    """Return the error for a search that found nothing.

    The grid's reason is preferred, since its search is global and that for gains is local.
    """
    if outcome.ended_by == "clock":
        has_points = problem.settings.method != "funnel" and not problem.axes[0].is_open
        return NoResultYetError(
            f"the time limit of {problem.settings.time_limit:g} s came before any bound was proved "
            "or tested; raise it" + ", or use fewer grid points" * has_points
        )
    if "own" in outcome.failures:
        return _in_plain_words(problem, "own", outcome.failures["own"])
    if not outcome.failures:
        return InfeasibleError("no engine found a controller")
    name = min(outcome.failures, key=lambda each: each != "grid")
    error = _in_plain_words(problem, name, outcome.failures[name])
    if isinstance(error, InfeasibleError) and (causes := plain_causes(problem)):
        return type(error)(". Also, ".join(causes) + f". As it stands, {error}")
    return error


def warnings_of(problem: Problem, outcome: Outcome) -> Iterator[str]:
    """Yield warnings about engines that stopped, and about a bound that is only tested."""
    assert outcome.best is not None
    rounds = sum(isinstance(finding, Round) for finding in outcome.findings)
    for name, error in outcome.failures.items():
        if not isinstance(error, InfeasibleError):
            what = f"refinement stopped after round {rounds}"
            if name != "grid" or not rounds:
                what = f"the search {_SEARCHES.get(name, name)} stopped"
            yield f"{what}: {_in_plain_words(problem, name, error)}"
    if not outcome.best.is_proved and problem.settings.proof != "off":
        engine = "grid" if outcome.best.law.guide else outcome.best.law.kind
        cut_short = "time ran out" if outcome.ended_by == "clock" else "the budget ran out"
        # Gains are only tested once their tube has diverged, which no more time would change.
        reason = RUNS_AWAY if engine == "gains" else outcome.failures.get(engine, cut_short)
        yield f"the bound is tested, not proved: {reason}"


def _in_plain_words(problem: Problem, name: str, error: BaseException) -> DrstlError:
    if isinstance(error, NoFunnelError):
        return NoFunnelError(
            f"no funnel was found: {error}. The search is local, so the mission may still be "
            "possible; check the windows and the ranges, or add waypoints to the formula"
            + ", or try the method `direct`"
            * (len(problem.axes) <= MAX_GRID_STATES)
        )
    if isinstance(error, DrstlError):
        return error
    remedy = "use fewer grid points" if name == "grid" else SMALLER_FUNNEL
    return ExhaustedError(f"out of memory; {remedy}")
