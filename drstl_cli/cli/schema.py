"""`drstl schema`."""

from __future__ import annotations

import click

from drstl_cli.cli.output import emit_json


@click.command(short_help="Print a JSON Schema of the problem file, for editors.")
def schema() -> None:
    """Print a JSON Schema of the problem file, with which an editor completes and checks keys.

    \b
    Example:
      drstl schema > drstl.schema.json
    """
    from drstl_cli.problem.loading.schema import json_schema

    emit_json(json_schema())
