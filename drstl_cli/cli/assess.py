"""`drstl assess`."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

import click

from drstl_cli.cli import options
from drstl_cli.cli.answering import answer


@click.command(short_help="Find the bound of the controller that the file gives.")
@options.problem_argument
@options.result_option
@options.proof_option
@options.effort_option
@options.time_limit_option
@options.set_option
@options.threads_option
@options.json_option
@options.quiet_option
def assess(
    problem_file: Path,
    output: Path,
    overrides: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    **flags: options.Flag,
) -> int:
    """Find the largest disturbance under which the file's own `controller` meets the mission,
    prove it, and write the result. Exits 1 if it fails without disturbance, or if there is no
    proof where one is required.

    \b
    Example:
      drstl assess depth-hold.yaml -o pid.h5 --set parameters.kp=80
    """
    started = time.perf_counter()
    problem = options.load(problem_file, overrides, **flags)
    from drstl_cli.synthesis.assess import run_assessment

    run = partial(run_assessment, problem, output, started=started)
    return answer(run, problem, output, as_json=as_json, quiet=quiet, is_assessment=True)
