"""What `synthesize` and `assess` print, and how they exit."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drstl_cli.cli.output import emit, emit_json, emit_wrapped, styled, warn
from drstl_cli.cli.progress import showing_progress
from drstl_cli.cli.summary import print_summary
from drstl_cli.errors import DrstlError, InfeasibleError, NoFunnelError, RunError
from drstl_cli.progress import Progress

if TYPE_CHECKING:
    from drstl_cli.problem.model import Problem
    from drstl_cli.search.assessment import BrokenError

_VERDICTS = {
    "infeasible": "infeasible, even without disturbance",
    "unproved": "no bound was proved",
    "stopped": "no bound yet",
}


def answer(
    run: Callable[[Progress], dict[str, Any]],
    problem: Problem,
    output: Path,
    *,
    as_json: bool,
    quiet: bool,
    is_assessment: bool = False,
) -> int:
    """Call `run`, which writes `output`. Print its summary, and return the exit code."""
    from drstl_cli.results.hdf5 import is_checkpoint
    from drstl_cli.search.assessment import BrokenError
    from drstl_cli.search.checkpoint import checkpoint_of
    from drstl_cli.synthesis.summary import infeasible_summary

    started = time.perf_counter()
    try:
        with showing_progress(quiet) as progress:
            summary = run(progress) | {"result": str(output)}
    except (KeyboardInterrupt, SystemExit, RunError):
        if is_checkpoint(kept := checkpoint_of(output)):
            emit(f"the best proof so far is in {kept}", err=True)
        raise
    except InfeasibleError as error:
        summary = infeasible_summary(problem, error, time.perf_counter() - started, is_assessment)
        verdict, files = _VERDICTS[summary["status"]], list[str]()
        if isinstance(error, NoFunnelError):
            verdict = "no funnel was found"
        if isinstance(error, BrokenError):
            verdict, files = "your controller fails at a bound of 0", _kept(error, output)
            summary["rollout"] = files[0] if files else None
        if as_json:
            emit_json(summary)
        else:
            emit(styled(f"{problem.name}: {verdict}", bold=True))
            emit_wrapped(f"{error}." + f" The rollout is in {' and '.join(files)}." * bool(files))
        return 1
    for warning in summary["warnings"]:
        warn(warning)
    if as_json:
        emit_json(summary)
    else:
        print_summary(summary)
    return 0


def _kept(error: BrokenError, output: Path) -> list[str]:
    """Write the violating rollout as a CSV file and a figure, and return their paths.

    A file that cannot be written only causes a warning, since the verdict stands without it.
    """
    from drstl_cli.plots.rollouts import draw_rollouts
    from drstl_cli.plots.view import choose_view
    from drstl_cli.studies.assessment import write_failure

    law, files = error.law, []
    try:
        files.append(write_failure(error, output))
        view = choose_view(law.problem, None, None, law.automaton.times[-1], True)
        title, figure = f"{law.problem.name} at bound 0", files[0].with_suffix(".png")
        draw_rollouts(law, view, error.shown, 0.0, None, title, figure)
        files.append(figure)
    except DrstlError as fault:
        warn(f"the rollout was not {'drawn' if files else 'kept'}: {fault}")
    return list(map(str, files))
