"""`drstl export`."""

from __future__ import annotations

from pathlib import Path

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled
from drstl_cli.cli.summary import counted, size_text
from drstl_cli.errors import InputError


@click.command(short_help="Write a proved controller as C99.")
@options.result_argument
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="controller.c",
    metavar="NAME.c",
    help="The source; NAME.h goes beside it.  [default: controller.c]",
)
@options.json_option
def export(result_file: Path, output: Path, as_json: bool) -> None:
    """Write the proved controller as NAME.c and NAME.h, which allocate nothing and need only libm.
    The proof is checked first.

    \b
    Example:
      drstl export result.h5 -o pilot.c
    """
    from drstl_cli.control.export.templates import OPENING, check_name
    from drstl_cli.results.outputs import check_output, write_together
    from drstl_cli.results.read import open_result

    if output.suffix != ".c":
        raise InputError(f"{output} does not end in .c; name the source file, as in -o pilot.c")
    check_name(output.stem)
    header = output.with_suffix(".h")
    for path in output, header:
        check_output(path)
        if path.is_file() and not path.read_bytes().startswith(OPENING):
            raise InputError(f"{path} exists, and drstl did not export it; choose another name")
    stored = open_result(result_file)
    if stored.law.proof is None:
        raise InputError(
            f"{result_file} has no proof, and only a proved controller can be exported; "
            "synthesize with --proof required"
        )
    files = stored.law.exported(stored.bound, output.stem)
    write_together({header: files.header.encode(), output: files.source.encode()})
    report = {
        "name": stored.problem.name,
        "bound": stored.bound,
        "assurance": stored.assurance,
        "source": str(output),
        "header": str(header),
        "controller": stored.law.kind,
        "cells": files.cells,
        "table_bytes": files.table_bytes,
        "source_bytes": len(files.source),
    }
    if as_json:
        emit_json(report)
        return
    emit(styled(f"{report['name']}: bound {stored.bound:g}, {stored.assurance}", bold=True))
    merged = f"{counted(files.cells, 'cell')}, merged from {stored.summary['proof']['cells']:,}"
    exactly = counted(files.table_bytes, "byte")
    emit_table(
        [
            ["files", f"{output} ({size_text(len(files.source))}) and {header}"],
            ["tables", f"{size_text(files.table_bytes)} of constant data ({exactly})"],
            *[["cells", merged]] * bool(files.cells),
        ]
    )
