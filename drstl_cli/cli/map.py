"""`drstl map`."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, styled, warn
from drstl_cli.cli.progress import showing_progress
from drstl_cli.cli.summary import chosen_lines, counted, grid_text
from drstl_cli.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from drstl_cli.plots.view import View
    from drstl_cli.problem.model import Problem

_CAVEAT = (
    "These are grid values, tested at the spot checks only and not proved.\n"
    "For a proved bound, set `initial` and run `drstl synthesize`."
)


@click.command("map", short_help="Find the bound for every start state.")
@options.problem_argument
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="map.h5",
    show_default=True,
    help="The map file. Only an earlier map is ever replaced.",
)
@click.option(
    "--plot",
    "plot_file",
    type=options.FILE,
    help="The heat map, as PNG, SVG or PDF.  [default: the map file's name, with .png]",
)
@options.axes_option
@options.at_option
@click.option(
    "--others",
    type=click.Choice(["initial", "best", "worst"], case_sensitive=False),
    default="initial",
    show_default=True,
    help="Draw the remaining states at the initial set's centre, or at their best or worst.",
)
@click.option(
    "--levels",
    type=click.IntRange(2, 1000),
    default=20,
    metavar="N",
    help="Disturbance levels to solve at; more give finer bounds.  [default: 20]",
)
@click.option(
    "--checks",
    type=click.IntRange(0, 1000),
    default=6,
    metavar="N",
    help="Starts to try in closed loop.  [default: 6]",
)
@options.set_option
@options.threads_option
@options.json_option
@options.quiet_option
def map_command(
    problem_file: Path,
    output: Path,
    plot_file: Path | None,
    axes: str | None,
    at: str | None,
    others: str,
    levels: int,
    checks: int,
    overrides: tuple[str, ...],
    as_json: bool,
    quiet: bool,
) -> int:
    """Show where to launch from: the bound at every node of the grid, by the direct method, as
    HDF5 and a heat map. These are grid values, of which a few are tried in closed loop. Exits 1 if
    no start has a controller.

    \b
    Example:
      drstl map auv-inspection.yaml -o launch.h5 --at v=0 --others best
    """
    from drstl_cli.problem.loading.sections import MAX_GRID_STATES
    from drstl_cli.synthesis.preflight import as_installed

    started = time.perf_counter()
    problem = options.load(problem_file, overrides)
    if len(problem.axes) > MAX_GRID_STATES:
        raise InputError(f"a map needs a grid over all the states, so at most {MAX_GRID_STATES}")
    if problem.loop.unmeasured:
        raise InputError("a map needs a grid, and so a sensor for every state")
    as_installed(problem, needs_grid=True)
    if problem.settings.method != "direct":
        raise InputError(
            f"{problem_file} asks for the {problem.settings.method} method, but a map is made by "
            "the direct one; add --set synthesis.method=direct"
        )
    if problem.settings.proof == "required":
        raise InputError(
            f"{problem_file} requires a proof, but a map holds grid values and has none; "
            "add --set synthesis.proof=off"
        )
    plot_file = _check_outputs(output, plot_file)
    from drstl_cli.engines.grid.points import with_points_chosen

    with showing_progress(quiet) as progress:
        problem = with_points_chosen(problem, progress, needs_grid=True)
    view = _choose_view(problem, axes, at, others)

    from drstl_cli.engines.grid.direct.method import Direct
    from drstl_cli.engines.grid.finite import check_finite
    from drstl_cli.plots.heat_map import draw_heat_map
    from drstl_cli.results.map_file import write_map
    from drstl_cli.results.write import check_free_space
    from drstl_cli.studies.map.bounds import map_starts
    from drstl_cli.studies.map.spot_checks import choose_starts, spot_check
    from drstl_cli.studies.map.summary import summarise_map

    try:
        with showing_progress(quiet) as progress:
            method = Direct(problem, progress)
            grid = method.game.discretisation.grid
            check_finite(problem)
            check_free_space(output, method.stored_nodes if checks else 8 * grid.nodes)
            found = map_starts(method, levels, progress)
            starts = choose_starts(grid, found, view.sliced, checks)
            tried = spot_check(method, starts, output, progress)
    except InfeasibleError as error:
        if not as_json:
            raise
        emit_json({"name": problem.name, "status": "infeasible", "reason": str(error), "map": None})
        return 1
    summary = summarise_map(method, found, tried, time.perf_counter() - started)
    write_map(output, problem, {"bound": found.bounds, "level_won": found.levels_won}, summary)
    draw_heat_map(view, found, tried, others == "worst", plot_file)

    report = {**summary, "map": str(output), "plot": str(plot_file)}
    if as_json:
        emit_json(report)
    else:
        _print(report, problem)
    if failed := sum(not check.held for check in tried):
        warn(f"{failed} of {counted(len(tried), 'spot check')} failed at the map's own bound")
    return 0


def _choose_view(problem: Problem, axes: str | None, at: str | None, others: str) -> View:
    """Slices lie on nodes, since there is no bound between a start that wins and one that loses."""
    from drstl_cli.hj.grid import Grid
    from drstl_cli.plots.view import choose_view
    from drstl_cli.studies.map.spot_checks import nearest_node
    from drstl_cli.validation.starts import Starts

    view = choose_view(problem, axes, at)
    if axes is not None and view.has_time:
        raise InputError("--axes: a map is of the start, so it has no time axis; name two states")
    if others != "initial" and not view.projected:
        raise InputError(f"--others {others}: every state is an axis or is sliced; leave it out")
    centre = dict(zip(problem.state_names, Starts(problem).landmarks[:, 0], strict=True))
    wanted = {axis.name: centre[axis.name] for axis in view.projected if others == "initial"}
    wanted |= view.sliced
    sliced = {
        axis.name: float(nodes[nearest_node(axis, wanted[axis.name])])
        for axis, nodes in zip(problem.axes, Grid(problem.axes).coordinates, strict=True)
        if axis.name in wanted
    }
    return replace(view, sliced=sliced)


def _check_outputs(output: Path, plot_file: Path | None) -> Path:
    from drstl_cli.plots.files import check_figure_path
    from drstl_cli.results.map_file import check_map_destination

    check_map_destination(output)
    plot_file = plot_file or output.with_suffix(".png")
    if plot_file.resolve() == output.resolve():
        raise InputError(
            f"the map and its figure would both be {output}; give -o an .h5, and --plot the figure"
        )
    check_figure_path(plot_file)
    return plot_file


def _print(report: dict[str, Any], problem: Problem) -> None:
    from drstl_cli.plots.view import spell_state

    capped = report["capped_starts"]
    most = f"{report['best']['bound']:.3g}{' or more' * bool(capped)}"
    emit(styled(f"{report['name']}: bounds up to {most}, by the direct method", bold=True))
    why = "synthesis.max_bound" if problem.settings.max_bound else "found by doubling"
    rows = [
        ["starts", f"{report['winning_starts']:,} of {report['starts']:,} have a controller"],
        ["best start", spell_state(report["best"]["start"])],
        ["grid", f"{grid_text(report['grid'])}, period {report['period']:.4g}"],
        *(["" if n else "chosen", line] for n, line in enumerate(chosen_lines(report))),
        ["levels", f"{len(report['levels'])} from 0 to {report['top']:g} ({why})"],
    ]
    if report["resolution"]:
        rows.append(
            ["", f"bounds are interpolated across gaps of up to {report['resolution']:.3g}"]
        )
    if capped:
        remedy = "set synthesis.max_bound higher for more"
        rows.append(["capped", f"{counted(capped, 'start')} at {report['top']:g}; {remedy}"])
    rows += [["note", note] for note in report["notes"]]
    emit_table([*rows, ["wrote", f"{report['map']} and {report['plot']}"]])
    emit()
    if report["checks"]:
        emit_table(
            ([spell_state(c["start"]), f"{c['bound']:.3g}", _fate(c)] for c in report["checks"]),
            ["spot check from", "map", "in closed loop"],
        )
        emit()
    emit(_CAVEAT)


def _fate(check: dict[str, Any]) -> str:
    return "; ".join(
        f"{tried['violations']} of {tried['rollouts']} failed at {tried['level']:.3g}"
        if tried["violations"]
        else f"held at {tried['level']:.3g}"
        for tried in check["attempts"]
    )
