"""Checks and settings that come before any engine starts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from drstl_cli.engines.gains.routes import why_no_funnel
from drstl_cli.engines.grid.discretisation import Discretisation, check_largest_exists
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.engines.grid.limits import check_samples
from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.kernels.library import HAS_HALIDE, NEEDS_HALIDE
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Problem
from drstl_cli.search.levels import Levels


def check_for_a_funnel(problem: Problem) -> list[str]:
    """Raise InputError if the method `funnel` cannot be used. Return notes on unused settings."""
    if reason := why_no_funnel(problem):
        raise InputError(reason)
    check_largest_exists(problem)
    check_finite(problem)
    unused = grid_keys(problem)
    notes = [f"a funnel has no grid, so {' and '.join(unused)} have no effect"] * bool(unused)
    return notes + ["a funnel is proved wherever it can be, whatever `proof` says"] * (
        problem.settings.proof == "off"
    )


def as_installed(problem: Problem, needs_grid: bool = False) -> tuple[Problem, list[str]]:
    """Return the problem adapted to whether Halide is installed, and any notes for the user.

    Without Halide the method becomes `funnel`. InputError is raised instead if the caller
    `needs_grid`, if another method was named, or if a funnel cannot take the problem.
    """
    settings = problem.settings
    if HAS_HALIDE or settings.method == "funnel":
        return problem, []
    if needs_grid or settings.is_method_named or why_no_funnel(problem):
        raise InputError(NEEDS_HALIDE)
    note = "Halide is not installed, so there is no grid, and only gains are sought"
    return replace(problem, settings=replace(settings, method="funnel")), [note]


def grid_keys(problem: Problem) -> list[str]:
    """Return the keys in the problem's file that only a grid uses."""
    keys = ["`points`"] * any(not axis.is_open for axis in problem.axes)
    return keys + ["`levels`"] * any(control.levels for control in problem.controls)


def levels_of(problem: Problem) -> Levels:
    """Return the bounds that gains may report. Raises InputError if no largest bound exists.

    If the problem can be sampled on a grid, the levels end where more disturbance changes nothing.
    """
    check_largest_exists(problem)
    settings = problem.settings
    with suppress(InputError):
        if settings.method != "funnel":
            check_samples(discretisation := Discretisation.of(problem))
            return discretisation.levels
    natural = Resolution(problem, Grid(problem.axes)).natural_bound()
    return Levels.around(natural, settings.max_bound, settings.tolerance)
