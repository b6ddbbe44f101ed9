"""A whole synthesis: the engines for a problem, their search, and the result file."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from drstl_cli.engines.gains.engine import GainsEngine
from drstl_cli.engines.gains.routes import why_no_funnel
from drstl_cli.engines.grid.engine import GridEngine
from drstl_cli.errors import InputError
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.result import Result, load_result
from drstl_cli.search.hosts import Host, InProcess, OnThread
from drstl_cli.search.reports import Route
from drstl_cli.search.scheduler import Outcome, better
from drstl_cli.synthesis.conduct import Run
from drstl_cli.synthesis.preflight import as_installed, check_for_a_funnel
from drstl_cli.synthesis.rival import against_the_rival, rival_summary
from drstl_cli.synthesis.summary import Summary

_SHARE_FOR_RATES = 0.7  # the share of the budget and of a time limit for gains that use `rate`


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
    problem, notes = as_installed(problem, needs_grid=bool(refine))
    settings = problem.settings
    if refine and settings.method == "funnel":
        raise InputError(
            "a funnel has no grid to --refine; leave it out, or use the method `direct`"
        )
    notes += check_for_a_funnel(problem) if settings.method == "funnel" else []
    has_rival = problem.controller is not None and settings.method != "concatenation"
    if problem.controller and not has_rival:
        notes.append("the method `concatenation` has no use for the file's `controller`")
    with Run(problem, output, progress, started, keeps_checkpoint) as run:
        search = partial(_search, run, output, refine)
        outcome, own = against_the_rival(run, search) if has_rival else (search(Outcome()), None)
        answer, summary = run.finish(outcome)
        summary["notes"] += notes
        if own:
            summary["own_controller"] = rival_summary(problem, own)
        rounds = summary.pop("rounds")
        if refine:
            summary["rounds"] = [
                r | {"seconds": round(r["seconds"] - run.began, 3)} for r in rounds
            ]
        return run.write(answer, summary)


def _search(run: Run, output: Path, refine: int, first: Outcome) -> Outcome:
    """Run the engines, starting from `first`: the outcome for the file's own controller, if any.

    If disturbances have rate limits, gains with a disturbance observer are sought first. The usual
    search follows as it would without the rates, so that declaring one does not lower the bound.
    """
    problem, slow = run.problem, Outcome()
    route = next((each for each in first.findings if isinstance(each, Route)), None)
    gains = GainsEngine(problem, run.levels, route)
    if problem.rates and problem.settings.method != "concatenation" and not why_no_funnel(problem):
        host = _host_of(replace(gains, uses_rates=True))
        slow = run.search({gains.name: host}, first.best, _SHARE_FOR_RATES)
    if not slow.best or slow.best is first.best:
        return run.search(_hosts(problem, output, refine, gains), first.best)
    rival = slow.best.bound * (slow.best.is_proved and problem.settings.proof != "off")
    outcome = run.search(_hosts(problem, output, refine, gains), first.best, rival=rival)
    is_higher = (
        problem.settings.proof == "off" and outcome.best and outcome.best.bound > slow.best.bound
    )
    if not is_higher and better(outcome.best, slow.best) is slow.best:
        outcome.best, outcome.failures = slow.best, outcome.failures | slow.failures
        outcome.ended_by = "clock" if outcome.ended_by == "clock" else slow.ended_by
        outcome.used += slow.used
    return outcome


def _hosts(problem: Problem, output: Path, refine: int, gains: GainsEngine) -> dict[str, Host]:
    """Return a host for each engine that can take the problem, by the engine's name."""
    settings, takes_turns, hosts = problem.settings, thread_count() == 1, dict[str, Host]()
    if settings.method != "funnel":
        grid = GridEngine(problem, output, refine, lends_routes=_takes_gains(problem))
        hosts[grid.name] = OnThread(grid, takes_turns)
    if settings.method == "funnel" or _takes_gains(problem):
        hosts[gains.name] = _host_of(gains)
    return hosts


def _host_of(gains: GainsEngine) -> Host:
    """Return a host for the gains: a process if there is a second core or a time limit.

    A thread could not use that core, nor be stopped in the middle of a call to CasADi.
    """
    takes_turns = thread_count() == 1
    if not takes_turns or gains.problem.settings.time_limit:
        with suppress(OSError):
            return InProcess(gains, gains.problem)
    return OnThread(gains, takes_turns)


def _takes_gains(problem: Problem) -> bool:
    settings = problem.settings
    return settings.method == "direct" and settings.proof != "off" and not why_no_funnel(problem)
