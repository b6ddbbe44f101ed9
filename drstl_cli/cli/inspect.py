"""`drstl inspect`."""

from __future__ import annotations

import shlex
from contextlib import suppress
from pathlib import Path

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit_json, warn
from drstl_cli.cli.summary import print_summary
from drstl_cli.errors import InputError


@click.command(short_help="Print a result's summary, or the problem that it solves.")
@options.result_argument
@click.option("--problem", "as_problem", is_flag=True, help="Print the problem file's text.")
@options.json_option
def inspect(result_file: Path, as_problem: bool, as_json: bool) -> None:
    """Verify a result file's checksums, and print its summary or its problem.

    \b
    Example:
      drstl inspect result.h5 --problem > recovered.yaml
    """
    if as_problem and as_json:
        raise InputError("--problem prints YAML and --json the summary; give one of them")
    from drstl_cli.results.read import open_result

    stored = open_result(result_file)
    overrides = stored.problem.overrides
    flags = shlex.join(word for override in overrides for word in ("--set", override))
    summary = {**stored.summary, "result": str(result_file)}
    if as_json:
        emit_json({**summary, "overrides": overrides})
    elif as_problem:
        with suppress(BrokenPipeError):  # bytes, so that no locale or line end alters the text
            click.echo(stored.problem.text.encode(), nl=False)
        if stored.problem.data:
            warn(f"its data are in the result's groups {', '.join(stored.problem.data)}")
        if overrides:
            warn(f"this text was solved with {flags}")
    else:
        changed = [f"solved with {flags}"] if overrides else []
        notes = [*summary["notes"], *summary["warnings"], *changed]
        # Older results do not have the known ranges in their summary.
        print_summary({**summary, "known": stored.problem.known_ranges, "notes": notes})
