"""`drstl explain`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, emit_wrapped, styled, warn
from drstl_cli.cli.placement import choose_runner, placement_options
from drstl_cli.cli.progress import showing_progress


@click.command(short_help="Find out what limits the bound.")
@options.problem_argument
@options.method_option
@options.proof_option
@options.time_limit_option
@options.set_option
@placement_options
@options.json_option
@options.quiet_option
def explain(
    problem_file: Path,
    method: str | None,
    proof: str | None,
    time_limit: float | None,
    overrides: tuple[str, ...],
    jobs: int | None,
    threads: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
) -> int:
    """Solve the problem again with each operator dropped in turn, with each disturbance alone,
    with each control's and each state's range wider, and with each sensor error and the delay
    halved, and rank the bounds. It writes no file. Exits 1 if the problem as it stands has no
    controller.

    \b
    Example:
      drstl explain auv-inspection.yaml
    """
    runner = choose_runner(jobs, threads, scheduler)
    problem = options.load(
        problem_file, overrides, method=method, proof=proof, time_limit=time_limit
    )
    from drstl_cli.studies.explain.run import explain as explain_problem
    from drstl_cli.studies.jobs.job import EXIT_CODES

    with showing_progress(quiet) as progress:
        report = explain_problem(problem, str(problem_file), runner, progress)
    for row in report["changes"]:
        if row["status"] in ("invalid", "failed"):
            warn(f"{row['change']}: {row['message']}")
    if as_json:
        emit_json(report)
    else:
        _print(report)
    # A change of ours that the solver refuses is no fault in the user's input.
    failed = any(row["status"] == "failed" for row in report["changes"])
    return EXIT_CODES["failed" if failed else report["status"]]


def _print(report: dict[str, Any]) -> None:
    state = report["status"]
    if report["bound"] is not None:
        state = f"bound {report['bound']:g}, {report['assurance']}"
    emit(styled(f"{report['name']}: {state}, {_verdict(report)}", bold=True))
    if report["reason"]:
        emit_wrapped(f"{report['reason']}.")
    emit()
    emit_table(map(_cells, report["changes"]), ["change", "bound", "assurance", "gain"])


def _verdict(report: dict[str, Any]) -> str:
    if report["status"] == "capped":
        return "the most that was tried; raise synthesis.max_bound to find what limits it"
    if report["limit"] is None:
        return "and dropping no single operator helps"
    return f"limited most by {report['limit']}"


def _cells(row: dict[str, Any]) -> list[str]:
    if row["bound"] is None:
        return [row["change"], row["status"], "", "(no mission is left)" * (not row["overrides"])]
    at_least = ">= " * (row["status"] == "capped")
    gain = "makes it feasible" if row["gain"] is None else f"{at_least}{row['gain']:+g}"
    if row["gain"] == 0 and not at_least:
        gain = "none"
    elif row["gain"] and row["gain"] > 0 and not row["helps"] and not at_least:
        gain += " (within noise)"
    return [row["change"], f"{at_least}{row['bound']:g}", row["assurance"], gain]
