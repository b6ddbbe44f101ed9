"""`drstl simulate`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled, warn
from drstl_cli.cli.progress import showing_progress
from drstl_cli.cli.summary import counted, loop_lines
from drstl_cli.errors import InputError

if TYPE_CHECKING:
    from drstl_cli.problem.model import Problem
    from drstl_cli.studies.simulation import Simulation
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
@click.option(
    "--sensor-error", metavar="x=..,y=..", help="Replace these states' errors in the file's loop."
)
@click.option("--delay", metavar="A[,B]", help="Replace its delay, by one time or a range.")
@click.option(
    "--filter", "as_filter", is_flag=True, help="Run it as a safety filter on hostile controls."
)
@click.option(
    "--duration",
    type=options.FiniteRange(min=0),
    metavar="T",
    help="How long to run a mission that lasts for ever.  [default: as in validation]",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="[default: 0]")
@click.option("--falsify", is_flag=True, help="Also search hard for a violation; this is slower.")
@click.option(
    "--csv", "csv_file", type=options.FILE, help="Write the undisturbed and worst-case rollouts."
)
@click.option("--plot", "plot_file", type=options.FILE, help="Draw them, as PNG, SVG, PDF or GIF.")
@options.axes_option
@options.json_option
@options.quiet_option
def simulate(
    result_file: Path,
    rollouts: int,
    bound: float | None,
    start: str | None,
    sensor_error: str | None,
    delay: str | None,
    as_filter: bool,
    duration: float | None,
    seed: int,
    falsify: bool,
    csv_file: Path | None,
    plot_file: Path | None,
    axes: str | None,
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

    from drstl_cli.problem.loading.assignments import parse_numbers
    from drstl_cli.results.outputs import check_output, write_csv
    from drstl_cli.results.read import open_result
    from drstl_cli.results.verify import level_of
    from drstl_cli.studies.simulation import Simulation, lasting, loop_for
    from drstl_cli.validation.records import rows

    if csv_file and plot_file and csv_file.resolve() == plot_file.resolve():
        raise InputError(f"--csv and --plot both name {csv_file}; give each its own file")
    if axes and not plot_file:
        raise InputError("--axes is for the figure; add --plot FILE")
    if csv_file:
        check_output(csv_file)
    stored = lasting(open_result(result_file), duration, falsify)
    problem = stored.problem
    level = level_of(stored.archive, bound)
    origin = None if start is None else np.array(parse_start(start, problem))
    errors = (
        None
        if sensor_error is None
        else parse_numbers(sensor_error, problem.state_names, "--sensor-error")
    )
    loop = loop_for(stored, errors, None if delay is None else _parse_delay(delay))
    simulation = Simulation(stored, level, loop, as_filter, seed)

    draw = _prepare_figure(simulation, axes, plot_file) if plot_file else None
    with showing_progress(quiet) as progress:
        trial = simulation.run(rollouts, origin, falsify, progress)
    if csv_file:
        write_csv(csv_file, rows(simulation.law, trial.shown()))
    if draw:
        draw(trial)
    if as_json:
        emit_json(simulation.report(trial))
    else:
        _print(simulation.report(trial), simulation.title)
        if written := [str(file) for file in (csv_file, plot_file) if file]:
            emit(f"\nWrote {' and '.join(written)}.")
    return 1 if trial.violations else 0


def _prepare_figure(
    simulation: Simulation, axes: str | None, path: Path
) -> Callable[[Trial], None]:
    """Refuses a figure that cannot be drawn before any rollout is run."""
    from drstl_cli.plots.files import check_figure_path, is_animation
    from drstl_cli.plots.rollouts import draw_rollouts
    from drstl_cli.plots.view import choose_view

    check_figure_path(path, may_animate=True)
    law, level, title = simulation.law, simulation.level, simulation.title
    view = choose_view(law.problem, axes, None, law.automaton.times[-1], not is_animation(path))
    proved = simulation.stored.bound if simulation.assurance == "proved" else None
    return lambda trial: draw_rollouts(law, view, trial.shown(), level, proved, title, path)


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


def _parse_delay(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--delay: cannot read {text!r}; write as in 0.05 or 0,0.05") from None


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
    if report["forever"]:
        emit(f"  the mission lasts for ever, and was run until t = {report['duration']:g}")
    for line in loop_lines(report["loop"]):
        emit(f"  with {line}")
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
