"""Runs `drstl assess`: proves and tests the user's own controller."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from drstl_cli.control.laws.own import Factory, FunctionLaw, OwnLaw
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.engines.own.engine import OwnEngine
from drstl_cli.engines.own.outline import Maker
from drstl_cli.errors import InputError
from drstl_cli.expression.tree import Number
from drstl_cli.problem.loading.controller import EXAMPLES, NEEDS_A_PERIOD
from drstl_cli.problem.model import Feedback, Problem
from drstl_cli.progress import Progress
from drstl_cli.search.hosts import OnThread
from drstl_cli.search.scheduler import Outcome
from drstl_cli.synthesis.conduct import Run
from drstl_cli.synthesis.preflight import grid_keys, levels_of
from drstl_cli.synthesis.summary import Summary


def run_assessment(
    problem: Problem,
    output: Path | None,
    progress: Progress,
    started: float | None = None,
    keeps_checkpoint: bool = True,
    factory: Factory | None = None,
) -> Summary:
    """Find the bounds of the problem's own controller, and return the summary of `assess --json`.

    Args:
        factory: a Python controller to test instead. No result file can be written for it.

    The other arguments are those of `Run`. Raises InputError, InfeasibleError or RunError.
    """
    unused = grid_keys(problem) + ["`method`"] * problem.settings.is_method_named
    notes = [f"an assessment has no use for {' and '.join(unused)}"] * bool(unused)
    make: Maker = OwnLaw
    if factory is not None:
        notes.append("a Python function can be tested, but not proved")
        problem, make = _for_a_function(problem, output), partial(FunctionLaw, factory=factory)
    if problem.controller is None:
        example = f"controller: {{{EXAMPLES['commands']}}}"
        raise InputError(f"{problem.name} has no controller to assess; add one, as in {example}")
    problem = _without_a_grid(problem)
    check_finite(problem)
    with Run(problem, output, progress, started, keeps_checkpoint) as run:
        answer, summary = run.finish(assessment_in(run, make))
        del summary["rounds"]
        summary["notes"] += notes
        return run.write(answer, summary | {"assessed": True})


def assessment_in(run: Run, make: Maker = OwnLaw, share: float = 1.0) -> Outcome:
    """Run the engine for the user's controller, whatever the problem's `method` is.

    `share` is the fraction of the budget and of any time limit that it may use.
    """
    engine = OwnEngine(run.problem, levels_of(_without_a_grid(run.problem)), make)
    return run.search({engine.name: OnThread(engine, takes_turns=False)}, share=share)


def _for_a_function(problem: Problem, output: Path | None) -> Problem:
    """Return the problem with proofs off, and a placeholder for the Python controller."""
    settings = problem.settings
    if output is not None:
        raise InputError("no result file can hold a Python function; leave `output` out")
    if settings.proof == "required":
        raise InputError("a Python function cannot be proved; set synthesis.proof to `auto`")
    if settings.period is None:
        raise InputError(NEEDS_A_PERIOD)
    stand_in = Feedback(tuple(map(Number, problem.loop.idle)))
    return replace(problem, controller=stand_in, settings=replace(settings, proof="off"))


def _without_a_grid(problem: Problem) -> Problem:
    return replace(problem, settings=replace(problem.settings, method="funnel"))
