"""A whole synthesis: problem, automaton, value function, controller, proof, file."""

from __future__ import annotations

import math
import os
import time
import warnings
from pathlib import Path

from drstl_cli.engines.grid.controllers import Assured
from drstl_cli.engines.grid.edges import advice_on_ranges
from drstl_cli.engines.grid.points import with_points_chosen
from drstl_cli.engines.grid.refinement import best_of_rounds
from drstl_cli.errors import InputError, NoResultYetError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Limited, OutOfTimeError, Progress
from drstl_cli.results.result import Result, load_result
from drstl_cli.results.write import check_destination, write_result
from drstl_cli.synthesis.causes import causes_first
from drstl_cli.synthesis.funnels import best_funnel, check_for_a_funnel, funnels_alone
from drstl_cli.synthesis.rounds import prepare, solve_round
from drstl_cli.synthesis.summary import Summary, summarise


def synthesize(problem: Problem, output: str | os.PathLike[str] = "result.h5") -> Result:
    """Find the largest bound that can be proved or tested, and write it and its controller.

    Raises InfeasibleError if no controller is found even without disturbance.
    """
    for message in run_synthesis(problem, Path(output), Progress())["warnings"]:
        warnings.warn(message, stacklevel=2)
    return load_result(output)


def run_synthesis(
    problem: Problem,
    output: Path,
    progress: Progress,
    refine: int = 0,
    started: float | None = None,
) -> Summary:
    """Solve a problem, write its result to `output`, and give the summary of `synthesize --json`.

    Args:
        refine: how many grids to solve after the first, each with cells half as wide.
        started: the `time.perf_counter` from which a time limit counts; by default, now.

    The file is written whole or not at all. Its bound is called proved only if the checker has
    accepted it. Raises InputError, InfeasibleError or RunError.
    """
    now, limit = time.perf_counter(), problem.settings.time_limit
    progress = Limited(progress, (started or now) + (limit or math.inf))
    check_destination(output)
    try:
        found, summary = _solve(with_points_chosen(problem, progress), output, progress, refine)
    except OutOfTimeError:
        raise NoResultYetError(
            f"the time limit of {limit:g} s came before any bound was proved or tested; "
            "raise it, or use fewer grid points"
        ) from None
    summary["stopped_early"] = progress.has_stopped
    if names := summary.get("binding_ranges"):
        actuated = found.law.scheme.dynamics.directly_actuated
        # The range of a state that only the control moves is mostly meant as its limit.
        is_meant = all(actuated[problem.state_names.index(name)] for name in names)
        summary["notes" if is_meant else "warnings"].append(advice_on_ranges(names))
    elif "binding_ranges" in summary and names is None:
        summary["notes"].append(
            "whether the grid's edge limits the bound is left to `drstl explain`"
        )
    summary["seconds"] = round(time.perf_counter() - now, 3)
    values = (found.solved.lookahead, found.solved.store) if found.solved else None
    write_result(output, found.law, values, summary)
    return summary


def _solve(
    problem: Problem, output: Path, progress: Progress, refine: int
) -> tuple[Assured, Summary]:
    if problem.settings.method != "funnel":
        method = prepare(problem, progress)
        if refine:
            return best_of_rounds(problem, method, refine, output, progress)
        return solve_round(problem, method, output, progress)
    if refine:
        raise InputError(
            "a funnel has no grid to --refine; leave it out, or use the method `direct`"
        )
    notes, funnels = check_for_a_funnel(problem), funnels_alone(problem, output, progress)
    with causes_first(problem):
        found = best_funnel(funnels)
    summary = summarise(found, None, funnels.levels.cap, progress.has_stopped)
    summary["notes"] += notes
    return found, summary
