"""`drstl export`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled, warn
from drstl_cli.cli.summary import counted, size_text
from drstl_cli.errors import InputError


@click.command(short_help="Write a controller as C99, or as an FMU.")
@options.result_argument
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="controller.c",
    metavar="NAME.c|NAME.fmu",
    help="The source, with NAME.h beside it; or the FMU.  [default: controller.c]",
)
@options.json_option
def export(result_file: Path, output: Path, as_json: bool) -> None:
    """Write the controller as NAME.c and NAME.h, which allocate nothing and need only libm;
    or as NAME.fmu, for co-simulation. Any proof is checked first.

    \b
    Example:
      drstl export result.h5 -o pilot.c
    """
    from drstl_cli.control.export.fmu import unit_of
    from drstl_cli.hj.sampling.instants import ticks_of
    from drstl_cli.results.outputs import write_together
    from drstl_cli.results.read import open_result
    from drstl_cli.version import VERSION

    paths = _paths_for(output)
    stored = open_result(result_file)
    problem, law = stored.problem, stored.law
    files = law.exported(stored.bound, output.stem)
    tested = stored.summary.get("tested_bound") or stored.bound
    in_c = stored.summary.get("tested_without_fallback") or (stored.bound if law.guide else tested)
    report: dict[str, Any] = {
        "name": problem.name,
        "bound": stored.bound,
        "assurance": stored.assurance,
        "tested_bound": in_c,
        "version": VERSION,
        "controller": law.kind,
        "cells": files.cells,
        "table_bytes": files.table_bytes,
        "source_bytes": len(files.source.encode()),
    }
    if output.suffix == ".fmu":
        times = ticks_of(problem, law.automaton.unrolled(0).times)
        unit = unit_of(problem, files, output.stem, times)
        write_together({output: unit.archive})
        report |= {"fmu": str(output), "binary": unit.binary}
        written = f"{output} ({size_text(len(unit.archive))}), with {unit.binary or 'the C alone'}"
        if unit.why_no_binary:
            warn(f"{output} has no binary, as {unit.why_no_binary}; set CC to a C compiler")
    else:
        write_together(
            dict(zip(paths, [files.header.encode(), files.source.encode()], strict=True))
        )
        report |= {"source": str(output), "header": str(paths[0])}
        written = f"{output} ({size_text(report['source_bytes'])}) and {paths[0]}"
    if law.proof is None:
        warn(f"the bound is tested, not proved, so only {output.stem}_steer steers, and returns 0")
    if as_json:
        emit_json(report)
        return
    emit(styled(f"{report['name']}: bound {stored.bound:g}, {stored.assurance}", bold=True))
    cells = stored.summary["proof"]["cells"] if files.cells else 0
    merged = f"{counted(files.cells, 'cell')}, merged from {cells:,}"
    exactly = counted(files.table_bytes, "byte")
    lower = (
        f"outside its proof Python looks ahead, and was tested at {tested:g}; the C "
        f"{'takes the nearest cell' if files.cells else 'keeps to the gains'}, and was tested only "
        f"at {in_c:g}"
    )
    emit_table(
        [
            ["files", written],
            ["tables", f"{size_text(files.table_bytes)} of constant data ({exactly})"],
            *[["cells", merged]] * bool(files.cells),
            *[["note", lower]] * (in_c < tested),
        ]
    )


def _paths_for(output: Path) -> list[Path]:
    """Return the paths to write, with any header first. Only an earlier export may be replaced."""
    from drstl_cli.control.export.fmu import COMMENT
    from drstl_cli.control.export.templates import OPENINGS, check_name
    from drstl_cli.results.outputs import check_output

    if output.suffix not in (".c", ".fmu"):
        raise InputError(f"{output} does not end in .c or .fmu; name the file, as in -o pilot.c")
    check_name(output.stem)
    paths = [output.with_suffix(".h")] * (output.suffix == ".c") + [output]
    for path in paths:
        check_output(path)
        earlier = path.read_bytes() if path.is_file() else OPENINGS[0]
        if not (earlier.startswith(OPENINGS) or earlier.endswith(COMMENT)):
            raise InputError(f"{path} exists, and drstl did not export it; choose another name")
    return paths
