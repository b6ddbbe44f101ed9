"""Where funnels come into a synthesis: as a method of their own, or beside the grid's proofs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from drstl_cli.errors import InputError, NoFunnelError
from drstl_cli.funnel.routes import Route, why_no_funnel
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Problem
from drstl_cli.progress import OutOfTimeError, Progress
from drstl_cli.synthesis.controllers import Assured, Solved, Solver
from drstl_cli.synthesis.discretisation import check_largest_exists
from drstl_cli.synthesis.finite import check_finite
from drstl_cli.synthesis.provers import Best
from drstl_cli.synthesis.provers.funnels import Funnels
from drstl_cli.synthesis.routes import routes_of_a_point
from drstl_cli.synthesis.search import Levels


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
    resolution, settings = Resolution(problem, Grid(problem.axes)), problem.settings
    natural = resolution.natural_bound(resolution.period())
    levels = Levels.around(natural, settings.max_bound, settings.tolerance)
    return Funnels(problem, levels, routes_of_a_point(problem, beside, progress), progress)


def funnels_beside(
    problem: Problem, solver: Solver, claimed: float, first: Callable[[], Route] | None = None
) -> Funnels | None:
    """None unless the problem may have one. Its result has the grid's value functions too."""
    settings = problem.settings
    if settings.method != "direct" or settings.proof == "off" or why_no_funnel(problem):
        return None

    def routes() -> Iterator[Route]:
        yield from [first()] if first else []
        yield from routes_of_a_point(problem, solver.beside, solver.progress)

    def values_at(level: float) -> Solved | None:
        """Above its claim the grid has the start lost, and may have no way at all."""
        level = min(level, claimed)
        return solver.at(level) if solver.method.solve(level).automaton.layers[0] else None

    return Funnels(problem, solver.method.levels, routes(), solver.progress, values_at)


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
        )
    with funnels.progress.finishing():
        return replace(best.held.finish(), proved_bound=best.bound)
