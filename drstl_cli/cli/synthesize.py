"""`drstl synthesize`."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

import click

from drstl_cli.cli import options
from drstl_cli.cli.answering import answer


@click.command(short_help="Find the largest bound and write its controller.")
@options.problem_argument
@options.result_option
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
    from drstl_cli.synthesis.run import run_synthesis

    run = partial(run_synthesis, problem, output, refine=refine, started=started)
    return answer(run, problem, output, as_json=as_json, quiet=quiet)
