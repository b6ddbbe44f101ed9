"""Where funnels come into a synthesis: as a method of their own, or beside the grid's proofs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from drstl_cli.engines.gains.engine import Funnels
from drstl_cli.engines.gains.routes import why_no_funnel
from drstl_cli.engines.grid.claims import Claim, Levels
from drstl_cli.engines.grid.controllers import Assured, Solver
from drstl_cli.engines.grid.discretisation import check_largest_exists
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.errors import InputError, NoFunnelError
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.loading.sections import MAX_GRID_STATES
from drstl_cli.problem.model import Problem
from drstl_cli.progress import OutOfTimeError, Progress
from drstl_cli.synthesis.provers import Best


def check_for_a_funnel(problem: Problem) -> list[str]:
    """Raises InputError for what the method `funnel` cannot take. Gives what it has no use for."""
    if reason := why_no_funnel(problem):
        raise InputError(reason)
    check_largest_exists(problem)
    check_finite(problem)
    unused = ["`points`"] * any(not axis.is_open for axis in problem.axes)
    unused += ["`levels`"] * any(control.levels for control in problem.controls)
    notes = [f"a funnel has no grid, so {' and '.join(unused)} have no effect"] * bool(unused)
    return notes + ["a funnel is always proved, whatever `proof` says"] * (
        problem.settings.proof == "off"
    )


def funnels_alone(problem: Problem, beside: Path, progress: Progress) -> Funnels:
    natural, settings = Resolution(problem, Grid(problem.axes)).natural_bound(), problem.settings
    levels = Levels.around(natural, settings.max_bound, settings.tolerance)
    return Funnels(problem, levels, beside, progress)


def funnels_beside(problem: Problem, solver: Solver) -> Funnels | None:
    """Those that the direct method tries; None if it tries none."""
    settings = problem.settings
    if settings.method != "direct" or settings.proof == "off" or why_no_funnel(problem):
        return None
    return Funnels(problem, solver.method.levels, solver.beside, solver.progress)


def with_values(found: Assured, solver: Solver, claim: Claim | None) -> Assured:
    """A funnel with the grid's value functions, which show no way from the start above the claim.

    It goes without them if the time is up, or if the grid cannot meet the formula anywhere.
    """
    level = min(found.bound, claim.bound if claim else 0.0)
    if solver.progress.has_stopped or not solver.method.solve(level).automaton.layers[0]:
        return found
    return replace(found, solved=solver.at(level))


def best_funnel(funnels: Funnels) -> Assured:
    """Raises NoFunnelError or OutOfTimeError."""
    best = Best()
    with suppress(OutOfTimeError):
        funnels.climb(best)
    if best.held is None:
        funnels.progress.check_time()
        raise NoFunnelError(
            f"no funnel was found: {best.reason}. The search is local, so the mission may still be "
            "possible; check the windows and the ranges, or add waypoints to the formula"
            + ", or try the method `direct`"
            * (len(funnels.problem.axes) <= MAX_GRID_STATES)
        )
    with funnels.progress.finishing():
        return replace(best.held.finish(), proved_bound=best.bound)
