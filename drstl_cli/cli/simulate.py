"""`drstl simulate`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled, warn
from drstl_cli.cli.progress import showing_progress
from drstl_cli.cli.summary import counted
from drstl_cli.errors import InputError

if TYPE_CHECKING:
    from drstl_cli.problem.model import Problem
    from drstl_cli.validation.trial import Trial


@click.command(short_help="Replay a controller against worst-case disturbances.")
@options.result_argument
@click.option(
    "--rollouts",
    type=click.IntRange(1, 10_000_000),
    default=400,
    metavar="N",
    help="How many to run, of all kinds together.  [default: 400]",
)
@click.option(
    "--bound",
    type=options.FiniteRange(min=0),
    metavar="K",
    help="Disturb at this level.  [default: the result's bound]",
)
@click.option(
    "--start",
    metavar="x=..,y=..",
    help="Start from one state. States left out take the initial set's centre.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="[default: 0]")
@click.option("--falsify", is_flag=True, help="Also search hard for a violation; this is slower.")
@click.option(
    "--csv", "csv_file", type=options.FILE, help="Write the undisturbed and worst-case rollouts."
)
@click.option("--plot", "plot_file", type=options.FILE, help="Draw them, as PNG, SVG or PDF.")
@options.json_option
@options.quiet_option
def simulate(
    result_file: Path,
    rollouts: int,
    bound: float | None,
    start: str | None,
    seed: int,
    falsify: bool,
    csv_file: Path | None,
    plot_file: Path | None,
    as_json: bool,
    quiet: bool,
) -> int:
    """Run the controller undisturbed, and against worst-case, constant and random disturbances.
    Exits 1 if a rollout violates the formula.

    \b
    Example:
      drstl simulate result.h5 --rollouts 2000 --plot trajectories.png
    """
    import numpy as np

    from drstl_cli.results.outputs import check_output, write_csv
    from drstl_cli.results.read import open_result
    from drstl_cli.validation import falsify as falsifier
    from drstl_cli.validation.records import rows
    from drstl_cli.validation.trial import run_trial
    from drstl_cli.validation.tuning import FALSIFIER_ROUNDS

    if csv_file and plot_file and csv_file.resolve() == plot_file.resolve():
        raise InputError(f"--csv and --plot both name {csv_file}; give each its own file")
    if csv_file:
        check_output(csv_file)
    if plot_file:
        from drstl_cli.plots.files import check_figure_path
        from drstl_cli.plots.rollouts import draw_rollouts

        check_figure_path(plot_file)
    stored = open_result(result_file)
    problem, lookahead = stored.problem, stored.lookahead
    level = stored.bound if bound is None else bound
    origin = None if start is None else np.array(parse_start(start, problem))

    with showing_progress(quiet) as progress:
        progress.begin("simulating", rollouts)
        trial = run_trial(
            lookahead,
            level,
            rollouts,
            seed,
            start=origin,
            on_batch=lambda so_far: progress.reach(so_far.rollouts),
        )
        if falsify:
            progress.begin("falsifying", FALSIFIER_ROUNDS)
            falsifier.falsify(lookahead, level, seed, trial, origin, progress.reach)
    if csv_file:
        write_csv(csv_file, rows(lookahead, trial.shown()))
    if plot_file:
        draw_rollouts(lookahead, trial.shown(), level, stored.spell(level), plot_file)

    report = {"name": problem.name, "bound": level, "assurance": stored.assurance_at(level)}
    report |= {"seed": seed, **_findings(problem, trial)}
    if as_json:
        emit_json(report)
    else:
        _print(report, stored.spell(level))
    return 1 if trial.violations else 0


def parse_start(text: str, problem: Problem) -> list[float]:
    import numpy as np

    from drstl_cli.problem.loading.assignments import parse_assignments
    from drstl_cli.validation.starts import Starts

    starts, given = Starts(problem), parse_assignments(text, problem.axes, "--start")
    centre = starts.landmarks[:, 0].tolist()
    state = [given.get(axis.name, value) for axis, value in zip(problem.axes, centre, strict=True)]
    if not starts.contains(np.array(state)[:, None])[0]:
        warn("--start lies outside the initial set, so the bound does not cover it")
    return state


def _findings(problem: Problem, trial: Trial) -> dict[str, Any]:
    from drstl_cli.stl.formula import describe, outer_operators
    from drstl_cli.validation.trace_monitor import TraceMonitor

    def time_or_none(times: Any) -> float | None:
        return None if math.isnan(times[0]) else float(f"{times[0]:.10g}")

    trace_monitors = {name: TraceMonitor(problem, traces) for name, traces in trial.shown().items()}
    return {
        **trial.totals(),
        "kinds": {kind: tally.totals() for kind, tally in trial.tallies.items()},
        "met_at": {
            describe(operator): {
                n: time_or_none(j.met_at(operator)) for n, j in trace_monitors.items()
            }
            for operator in outer_operators(problem.formula)
        },
        "left_grid_at": {
            name: time_or_none(j.left_grid_at()) for name, j in trace_monitors.items()
        },
    }


def _print(report: dict[str, Any], title: str) -> None:
    verdict = (
        f"{counted(report['violations'], 'violation')} in {counted(report['rollouts'], 'rollout')}"
    )
    colour = "red" if report["violations"] else "green"
    emit(
        styled(f"{title}: ", bold=True)
        + styled(verdict, bold=True, fg=colour)
        + f", least robustness {report['min_robustness']:.3g}"
    )
    emit()
    emit_table(
        (
            [
                kind,
                str(tally["rollouts"]),
                str(tally["violations"]),
                f"{tally['min_robustness']:.3g}",
            ]
            for kind, tally in report["kinds"].items()
        ),
        ["disturbance", "rollouts", "violations", "least robustness"],
    )
    emit()
    events = dict(report["met_at"])
    if any(time is not None for time in report["left_grid_at"].values()):
        events["(left the grid)"] = report["left_grid_at"]
    emit_table(
        (
            [event, *("-" if time is None else f"t = {time:.4g}" for time in times.values())]
            for event, times in events.items()
        ),
        ["operator met", *report["left_grid_at"]],
    )
