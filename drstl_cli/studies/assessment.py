"""`assess` for Python callers, and the file with the rollout of a controller that fails."""

from __future__ import annotations

import os
import time
import warnings
from pathlib import Path

from drstl_cli.control.laws.own import Factory
from drstl_cli.errors import InfeasibleError
from drstl_cli.problem.loading.load import load_problem
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.outputs import write_csv
from drstl_cli.search.assessment import BrokenError
from drstl_cli.synthesis.assess import run_assessment
from drstl_cli.synthesis.summary import Summary, infeasible_summary
from drstl_cli.validation.records import rows


def assess(
    problem: Problem | str | os.PathLike[str],
    controller: Factory | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Summary:
    """Return what `drstl assess --json` prints, even if the controller fails undisturbed.

    Args:
        controller: a function with no arguments that returns a fresh `control(t, x)`. It is tested
            in place of the problem's `controller`, and never proved.
        output: where to write the result of the problem's `controller`.
    """
    started, path = time.perf_counter(), None if output is None else Path(output)
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    try:
        summary = run_assessment(problem, path, Progress(), factory=controller)
    except InfeasibleError as error:
        summary = infeasible_summary(problem, error, time.perf_counter() - started, True)
        if path and isinstance(error, BrokenError):
            summary["rollout"] = str(write_failure(error, path))
        return summary
    for message in summary["warnings"]:
        warnings.warn(message, stacklevel=2)
    return summary | {"result": path and str(path)}


def write_failure(error: BrokenError, output: Path) -> Path:
    """Write the violating rollout to `NAME.failure.csv`, for the output `NAME.h5`.

    Returns the path of that file.
    """
    path = output.with_name(f"{output.stem}.failure.csv")
    write_csv(path, rows(error.law, error.shown))
    return path
