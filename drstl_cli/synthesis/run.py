"""A whole synthesis: the engines for a problem, their search, and the result file."""

from __future__ import annotations

import math
import os
import time
import warnings
from contextlib import suppress
from pathlib import Path

from threadpoolctl import threadpool_limits

from drstl_cli.engines.gains.engine import GainsEngine
from drstl_cli.engines.gains.routes import why_no_funnel
from drstl_cli.engines.grid.engine import GridEngine
from drstl_cli.errors import InputError
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.result import Result, load_result
from drstl_cli.results.write import check_destination, write_result
from drstl_cli.search.budget import Budget
from drstl_cli.search.checkpoint import Checkpoint
from drstl_cli.search.hosts import Host, InProcess, OnThread
from drstl_cli.search.referee import Answer
from drstl_cli.search.scheduler import Scheduler
from drstl_cli.synthesis.failures import why_no_answer
from drstl_cli.synthesis.finishing import FailedValidationError, finished
from drstl_cli.synthesis.preflight import check_for_a_funnel, levels_of
from drstl_cli.synthesis.summary import Summary, checkpoint_summary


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
    keeps_checkpoint: bool = True,
) -> Summary:
    """Solve a problem, write its result to `output`, and give the summary of `synthesize --json`.

    Args:
        refine: how many grids to solve after the first, each with cells half as wide.
        started: the `time.perf_counter` from which a time limit counts; by default, now.
        keeps_checkpoint: whether the best proof so far is kept beside `output` meanwhile.

    The file is written whole or not at all. Its bound is called proved only if the checker has
    accepted it. Raises InputError, InfeasibleError or RunError.
    """
    now, settings = time.perf_counter(), problem.settings
    period = started or now, (started or now) + (settings.time_limit or math.inf)
    check_destination(output)
    if refine and settings.method == "funnel":
        raise InputError(
            "a funnel has no grid to --refine; leave it out, or use the method `direct`"
        )
    notes = check_for_a_funnel(problem) if settings.method == "funnel" else []
    progress.show_best("none yet")
    levels = levels_of(problem)

    def write_checkpoint(path: Path, answer: Answer) -> None:
        summary = checkpoint_summary(answer, levels.cap, time.perf_counter() - now)
        write_result(path, answer.law, answer.values and answer.values[:2], summary)

    checkpoint = Checkpoint(output, period[0] if keeps_checkpoint else math.inf, write_checkpoint)
    try:
        # The matrices are too thin for BLAS's threads, which would only spin.
        with threadpool_limits(1, "blas"):
            outcome = Scheduler(
                _hosts(problem, output, refine, GainsEngine(problem, levels)),
                Budget(settings.effort),
                progress,
                wants_proof=settings.proof == "required",
                on_answer=checkpoint.offer,
                period=period,
            ).run()
        if outcome.best is None:
            raise why_no_answer(problem, outcome)
        answer, summary = finished(problem, outcome, levels, output, progress, period[1])
        checkpoint.close(keep_latest=False)
        summary["notes"] += notes
        summary["warnings"] += filter(None, [checkpoint.warning])
        rounds = summary.pop("rounds")
        if refine:
            summary["rounds"] = [r | {"seconds": round(r["seconds"] - now, 3)} for r in rounds]
        summary["seconds"] = round(time.perf_counter() - now, 3)
        progress.begin("writing the result", 1)
        values = answer.values and answer.values[:2]
        violation = answer.assessment and answer.assessment.breaking_script(problem)
        write_result(output, answer.law, values, summary, violation)
    except FailedValidationError:
        checkpoint.remove()
        raise
    finally:
        checkpoint.close(keep_latest=True)
    checkpoint.remove()
    return summary


def _hosts(problem: Problem, output: Path, refine: int, gains: GainsEngine) -> dict[str, Host]:
    """The engines that can take the problem, each with a place to run."""
    settings, takes_turns, hosts = problem.settings, thread_count() == 1, dict[str, Host]()
    if settings.method != "funnel":
        grid = GridEngine(problem, output, refine, lends_routes=_takes_gains(problem))
        hosts[grid.name] = OnThread(grid, takes_turns)
    if settings.method == "funnel" or _takes_gains(problem):
        hosts[gains.name] = OnThread(gains, takes_turns)
        # Only a process can use a second core, or be ended in the middle of a call to CasADi.
        if not takes_turns or settings.time_limit:
            with suppress(OSError):
                hosts[gains.name] = InProcess(gains, problem)
    return hosts


def _takes_gains(problem: Problem) -> bool:
    settings = problem.settings
    return settings.method == "direct" and settings.proof != "off" and not why_no_funnel(problem)
