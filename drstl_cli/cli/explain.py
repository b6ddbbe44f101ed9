"""`drstl explain`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, emit_wrapped, styled, warn
from drstl_cli.cli.placement import choose_runner, placement_options
from drstl_cli.cli.progress import showing_progress

if TYPE_CHECKING:
    from drstl_cli.problem.model import Problem


@click.command(short_help="Find out what limits the bound.")
@click.argument("problem_file", metavar="PROBLEM.yaml|RESULT.h5", type=options.FILE)
@options.assess_option
@options.method_option
@options.proof_option
@options.effort_option
@options.time_limit_option
@options.set_option
@placement_options
@options.json_option
@options.quiet_option
def explain(
    problem_file: Path,
    assess: bool,
    overrides: tuple[str, ...],
    jobs: int | None,
    threads: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
    **flags: options.Flag,
) -> int:
    """Solve the problem again with each operator dropped in turn, with each disturbance alone,
    with each control's and each state's range wider, and with each sensor error and the delay
    halved, and rank the bounds. It writes no file. Exits 1 if the problem as it stands has no
    controller. Given a result, it takes the problem in it, and assesses if that was assessed.

    \b
    Example:
      drstl explain auv-inspection.yaml
    """
    runner = choose_runner(jobs, threads, scheduler)
    problem, assess = _subject(problem_file, assess, options.with_flags(overrides, **flags))
    options.check_assess(assess, flags)
    from drstl_cli.studies.explain.run import explain as explain_problem
    from drstl_cli.studies.jobs.job import EXIT_CODES

    with showing_progress(quiet) as progress:
        report = explain_problem(problem, str(problem_file), runner, progress, assess)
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


def _subject(file: Path, assess: bool, overrides: tuple[str, ...]) -> tuple[Problem, bool]:
    """The problem, and whether its own controller is to be assessed."""
    from drstl_cli.results.hdf5 import format_of

    if format_of(file) is None:
        return options.load(file, overrides), assess
    from drstl_cli.results.archive import open_archive
    from drstl_cli.studies.jobs.job import Job

    archive = open_archive(file)
    solved, assess = archive.problem, assess or archive.summary.get("assessed", False)
    job = Job(str(file), solved.text, (*solved.overrides, *overrides), data=solved.data)
    return replace(job.problem(), name=solved.name), assess


def _print(report: dict[str, Any]) -> None:
    state = report["status"]
    if report["bound"] is not None:
        state = f"bound {report['bound']:g}, {report['assurance']}"
    emit(styled(f"{report['name']}: {state}, {_verdict(report)}", bold=True))
    if report["reason"]:
        emit_wrapped(f"{report['reason']}.")
    emit()
    remedies = ([*_cells(row), _gain(row, report)] for row in report["changes"] if not row["alone"])
    emit_table(remedies, ["change", "bound", "assurance", "gain"])
    if alone := [_cells(row) for row in report["changes"] if row["alone"]]:
        emit()
        emit_table(alone, ["most harmful first", "bound", "assurance"])


def _verdict(report: dict[str, Any]) -> str:
    if report["stopped_early"]:
        return "at the time limit; raise it to find what limits the bound"
    if report["status"] == "capped":
        return "the most that was tried; raise synthesis.max_bound to find what limits it"
    if report["limit"] is not None:
        return f"limited most by {report['limit']}"
    if best := next((row for row in report["changes"] if row["helps"]), None):
        return f"helped most by {best['change']}"
    return "and no single change helps"


def _cells(row: dict[str, Any]) -> list[str]:
    if row["bound"] is None:
        return [row["change"], row["status"], ""]
    at_least = ">= " * (row["status"] == "capped")
    stopped = ", stopped early" * row["stopped_early"]
    return [row["change"], f"{at_least}{row['bound']:g}", row["assurance"] + stopped]


def _gain(row: dict[str, Any], report: dict[str, Any]) -> str:
    if row["bound"] is None:
        remarks = {"unbounded": "(no mission is left)", "stopped": "(no bound in the time limit)"}
        return remarks.get(row["status"], "")
    if report["stopped_early"]:
        return "unknown"
    if (gain := row["gain"]) is None:
        return "makes it feasible"
    if row["status"] == "capped" or row["stopped_early"]:
        return f">= {gain:+g}"
    return f"{gain:+g}" + " (within noise)" * (gain > 0 and not row["helps"]) if gain else "none"
