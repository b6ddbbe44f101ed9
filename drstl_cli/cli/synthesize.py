"""`drstl synthesize`."""

from __future__ import annotations

import time
from pathlib import Path

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_wrapped, styled, warn
from drstl_cli.cli.progress import showing_progress
from drstl_cli.cli.summary import print_summary
from drstl_cli.errors import InfeasibleError, NoFunnelError, RunError

_VERDICTS = {
    "infeasible": "infeasible, even without disturbance",
    "unproved": "no bound was proved",
    "stopped": "no bound yet",
}


@click.command(short_help="Find the largest bound and write its controller.")
@options.problem_argument
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="result.h5",
    show_default=True,
    help="The result file. Only an earlier result is ever replaced.",
)
@options.method_option
@options.proof_option
@options.effort_option
@options.time_limit_option
@options.set_option
@click.option(
    "--refine",
    type=click.IntRange(0, 8),
    default=0,
    metavar="ROUNDS",
    help="Then halve the cells this many times, and keep the best bound.",
)
@options.threads_option
@options.json_option
@options.quiet_option
def synthesize(
    problem_file: Path,
    output: Path,
    overrides: tuple[str, ...],
    refine: int,
    as_json: bool,
    quiet: bool,
    **flags: options.Flag,
) -> int:
    """Find the largest disturbance under which the mission can be met, prove it, and write it
    with its controller. Exits 1 if there is no controller, or no proof where one is required.

    \b
    Example:
      drstl synthesize auv-inspection.yaml -o auv.h5 --set parameters.A_side=0.8
    """
    started = time.perf_counter()
    from drstl_cli.hj.kernels.warm_up import warm_up

    warm_up()
    problem = options.load(problem_file, overrides, **flags)
    from drstl_cli.results.hdf5 import is_checkpoint
    from drstl_cli.search.checkpoint import checkpoint_of
    from drstl_cli.synthesis.run import run_synthesis
    from drstl_cli.synthesis.summary import infeasible_summary, status_of

    try:
        with showing_progress(quiet) as progress:
            summary = run_synthesis(problem, output, progress, refine, started)
        summary["result"] = str(output)
    except (KeyboardInterrupt, SystemExit, RunError):
        if is_checkpoint(kept := checkpoint_of(output)):
            emit(f"the best proof so far is in {kept}", err=True)
        raise
    except InfeasibleError as error:
        if as_json:
            emit_json(infeasible_summary(problem, error, time.perf_counter() - started))
        else:
            is_local = isinstance(error, NoFunnelError)
            verdict = "no funnel was found" if is_local else _VERDICTS[status_of(error)]
            emit(styled(f"{problem.name}: {verdict}", bold=True))
            emit_wrapped(f"{error}.")
        return 1
    for warning in summary["warnings"]:
        warn(warning)
    if as_json:
        emit_json(summary)
    else:
        print_summary(summary)
    return 0
