"""`drstl batch`."""

from __future__ import annotations

import glob
import os
from collections import Counter
from pathlib import Path
from typing import Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled, warn
from drstl_cli.cli.placement import choose_runner, placement_options
from drstl_cli.cli.progress import showing_progress
from drstl_cli.cli.summary import counted
from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable


@click.command(short_help="Solve many files, or sweep the values of some keys.")
@click.argument("files", metavar="PROBLEM.yaml...", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--vary",
    metavar="KEY.PATH=A,B,C",
    multiple=True,
    help="Solve with each value. Repeat it for every combination of several keys.",
)
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.FILE,
    default="results",
    metavar="FOLDER",
    show_default=True,
    help="For the results and summary.csv.",
)
@click.option(
    "--plot",
    "plot_file",
    type=options.FILE,
    help="The bound against the first varied key.  [default: FOLDER/bounds.png]",
)
@click.option("--force", is_flag=True, help="Also solve what is finished and unchanged.")
@options.assess_option
@options.method_option
@options.proof_option
@options.effort_option
@options.time_limit_option
@options.set_option
@placement_options
@options.json_option
@options.quiet_option
def batch(
    files: tuple[Path, ...],
    vary: tuple[str, ...],
    folder: Path,
    plot_file: Path | None,
    force: bool,
    assess: bool,
    overrides: tuple[str, ...],
    jobs: int | None,
    threads: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
    **flags: options.Flag,
) -> int:
    """Write a result for each file and each combination of varied values, and a CSV summary. One
    failure does not stop the rest, and a rerun skips what is finished and unchanged. The exit code
    is the worst of the jobs'.

    \b
    Example:
      drstl batch auv-inspection.yaml --vary parameters.A_side=0.6,0.8,1.0 -o sweep
    """
    from drstl_cli.results.outputs import write_csv
    from drstl_cli.studies.batch import tabulate
    from drstl_cli.studies.batch.run import plan_batch, run_batch
    from drstl_cli.studies.batch.vary import parse_varied
    from drstl_cli.studies.jobs.job import EXIT_CODES

    options.check_assess(assess, flags)
    changes = options.with_flags(overrides, **flags)
    varied = parse_varied(vary, changes)
    if plot_file and not varied:
        raise InputError("--plot draws the bound against a varied key; add --vary key.path=a,b,c")
    runner = choose_runner(jobs, threads, scheduler)
    entries = plan_batch(_expanded(files), changes, varied, folder, assess)
    for warning in dict.fromkeys(warning for entry in entries for warning in entry.warnings):
        warn(warning)
    csv_file = folder / "summary.csv"
    plot_file = (plot_file or folder / "bounds.png") if varied else None
    _check_outputs(csv_file, plot_file)

    with showing_progress(quiet) as progress:
        run_batch(entries, runner, progress, force)
    records = list(map(tabulate.record, entries))
    write_csv(csv_file, tabulate.csv_rows(records))
    if plot_file:
        from drstl_cli.plots.sweeps import draw_sweep

        key = next(iter(varied))
        if series := tabulate.curves(records, key):
            draw_sweep(key, series, plot_file)
        else:
            plot_file = None

    for entry, row in zip(entries, records, strict=True):
        for warning in row["warnings"]:
            warn(f"{entry.label}: {warning}")
        if row["status"] in ("invalid", "failed", "unproved", "stopped"):
            place = "" if row["message"].startswith(entry.label) else f"{entry.label}: "
            emit(f"error: {place}{row['message']}", err=True)
    report = {"jobs": records, "csv": str(csv_file), "plot": plot_file and str(plot_file)}
    if as_json:
        emit_json(report)
    else:
        _print(report)
    return max(EXIT_CODES[row["status"]] for row in records)


def _expanded(files: tuple[Path, ...]) -> list[Path]:
    """Expand patterns such as *.yaml, which Windows shells leave to the program."""

    def matches(file: Path) -> list[str]:
        return [] if os.path.lexists(file) else sorted(glob.glob(str(file)))  # noqa: PTH207

    return [Path(name) for file in files for name in matches(file) or [str(file)]]


def _check_outputs(csv_file: Path, plot_file: Path | None) -> None:
    from drstl_cli.results.outputs import check_output

    try:
        csv_file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{csv_file.parent}: cannot make this folder: {error.strerror}; name another with -o"
        ) from None
    check_output(csv_file)
    if plot_file:
        from drstl_cli.plots.files import check_figure_path

        check_figure_path(plot_file)


def _print(report: dict[str, Any]) -> None:
    rows = report["jobs"]
    tally = ", ".join(f"{n} {status}" for status, n in Counter(r["status"] for r in rows).items())
    skipped = sum(row["skipped"] for row in rows)
    unchanged = f"; {skipped} unchanged since an earlier run" if skipped else ""
    emit(styled(f"{counted(len(rows), 'job')}: {tally}", bold=True) + unchanged)
    findings = "status", "bound", "assurance", "tested at", "broken at", "result"
    emit_table(map(_cells, rows), ["file", *rows[0]["values"], *findings])
    emit(f"Wrote {' and '.join(filter(None, [report['csv'], report['plot']]))}.")


def _cells(row: dict[str, Any]) -> list[str]:
    bound = "-" if row["bound"] is None else f"{row['bound']:g}"
    cells = [row["file"], *row["values"].values(), row["status"], bound]
    remarks = [row["assurance"] or "-"]
    if row["assurance"] == "tested" and row["proved_bound"] is not None:
        remarks.append(f"{row['proved_bound']:g} proved")
    if row["assurance"] and row["stopped_early"]:
        remarks.append("stopped early")
    levels = ("-" if row[key] is None else f"{row[key]:g}" for key in ("tested_bound", "broken_at"))
    cells += [", ".join(remarks), *levels, row["result"] or "-"]
    return [printable(cell, 1000) for cell in cells]
