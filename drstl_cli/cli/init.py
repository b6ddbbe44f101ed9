"""`drstl init`."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_table
from drstl_cli.errors import InputError
from drstl_cli.studies.examples import STARTER, copy_example, description, examples, find_example


def _complete(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    return [name for name in examples() if name.startswith(typed)]


@click.command(short_help="List the bundled problems, or write one to start from.")
@click.argument("example", required=False, shell_complete=_complete)
@click.option(
    "-o", "--output", type=options.FILE, help="The file to create.  [default: EXAMPLE.yaml]"
)
def init(example: str | None, output: Path | None) -> None:
    """Write a commented problem file to start from, or without EXAMPLE list them. No existing
    file is ever replaced.

    \b
    Example:
      drstl init starter -o my-vehicle.yaml
    """
    if example is None:
        if output is not None:
            raise InputError(f"-o needs an example to write, as in `drstl init {STARTER} -o FILE`")
        emit_table([name, description(file)] for name, file in examples().items())
        emit(f"\nWrite one with `drstl init EXAMPLE`. For a problem of your own, take {STARTER}.")
        return
    file = find_example(example)
    output = output or Path(file.name)
    emit(f"Wrote {', '.join(map(str, copy_example(file, output)))}. Next:")
    for command in "check", "synthesize":
        emit(f"  drstl {command} {shlex.quote(str(output))}")
