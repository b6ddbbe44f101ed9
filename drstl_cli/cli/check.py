"""`drstl check`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled, warn
from drstl_cli.cli.summary import (
    chosen_lines,
    counted,
    grid_text,
    loop_lines,
    period_text,
    size_text,
)


@click.command(short_help="Validate a problem and estimate its cost, without solving.")
@options.problem_argument
@options.method_option
@options.proof_option
@options.effort_option
@options.set_option
@options.threads_option
@options.json_option
def check(
    problem_file: Path, overrides: tuple[str, ...], as_json: bool, **flags: options.Flag
) -> None:
    """Refuse what `synthesize` would refuse, show how the formula was understood and what solving
    would take, and warn of likely slips. Whether the mission can be met is not checked.

    \b
    Example:
      drstl check auv-inspection.yaml --set grid.x.points=89
    """
    problem = options.load(problem_file, overrides, **flags)
    from drstl_cli.studies.check.report import check as check_problem

    report = check_problem(problem)
    for warning in report["warnings"]:
        if warning not in problem.warnings:  # those were shown on loading
            warn(f"{problem_file}: {warning}")
    if as_json:
        emit_json(report)
    else:
        _print(report)


def _print(report: dict[str, Any]) -> None:
    warnings = f", with {counted(len(report['warnings']), 'warning')}" * bool(report["warnings"])
    emit(styled(f"{report['name']}: valid{warnings}", bold=True))
    least, most = map(_duration, report["estimated_seconds"])
    samples = [counted(report[f"{kind}_samples"], kind) for kind in ("control", "disturbance")]
    rows = [
        ["formula", report["formula"]],
        ["method", f"{report['method']}, up to {counted(report['modes'], 'mode')} at a time"],
        ["proof", report["proof"]],
        ["grid", f"{grid_text(report['grid'])}, {counted(report['nodes'], 'node')}"],
        *(["" if n else "chosen", line] for n, line in enumerate(chosen_lines(report))),
        ["period", period_text(report)],
        *(["loop", line] for line in loop_lines(report["loop"])),
        ["samples", " against ".join(samples)],
        ["memory", f"about {size_text(report['memory_bytes'])}"],
        ["result", f"about {size_text(report['result_bytes'])}"],
        ["time", f"{least} to {most} on {counted(report['threads'], 'core')}, a rough guess"],
        *(["note", note] for note in report["notes"]),
    ]
    if report["method"] == "funnel":
        rows[1][1] = "funnel, which seeks a gain schedule and its proof"
        rows = [row for row in rows if row[0] not in ("proof", "grid", "samples")]
    emit_table(rows)


def _duration(seconds: float) -> str:
    length, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
    return f"{float(f'{seconds / length:.1g}'):g} {unit}"
