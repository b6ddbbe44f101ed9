"""One round of a synthesis: the search for the bound on one grid, and its proof or test."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from drstl_cli.engines.grid.concatenation import Concatenation
from drstl_cli.engines.grid.controllers import Assured, Solver
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.edges import binding_ranges
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.engines.grid.method import Method
from drstl_cli.errors import ExhaustedError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import OutOfTimeError, Progress
from drstl_cli.results.data_tables import stored_bytes
from drstl_cli.results.write import check_free_space
from drstl_cli.synthesis.assurance import assure
from drstl_cli.synthesis.causes import causes_first
from drstl_cli.synthesis.summary import Summary, summarise


def prepare(problem: Problem, progress: Progress, period: float | None = None) -> Method:
    """The problem's method, with its sample instants and its automaton. Nothing is solved yet.

    A `period` of None leaves that to the method. Raises InputError if f is not finite on the grid,
    or the problem is past a limit.
    """
    kind = Concatenation if problem.settings.method == "concatenation" else Direct
    method: Method = kind(problem, progress, period)
    check_finite(problem)
    return method


def solve_round(
    problem: Problem, method: Method, output: Path, progress: Progress, guess: float | None = None
) -> tuple[Assured, Summary]:
    """The controller with the highest proved or tested bound. Raises InfeasibleError."""
    check_free_space(output, method.stored_nodes, stored_bytes(problem))
    try:
        with causes_first(problem):
            found, claim = assure(problem, Solver(method, output, progress), guess)
    except MemoryError:
        raise ExhaustedError("out of memory; use fewer grid points") from None
    summary = summarise(found, claim, method.levels.cap, progress.has_stopped)
    if guess is None and isinstance(method, Direct) and claim and found.law.kind != "gains":
        summary["binding_ranges"] = None
        with suppress(MemoryError, OutOfTimeError):  # a diagnostic must not cost the result
            progress.begin("solving with wider ranges", 1)
            summary["binding_ranges"] = binding_ranges(method, found, claim.bound, progress.muted())
    return found, summary
