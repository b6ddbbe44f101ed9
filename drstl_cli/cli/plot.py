"""`drstl plot`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, warn
from drstl_cli.cli.progress import showing_progress
from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import quote

if TYPE_CHECKING:
    from drstl_cli.plots.scene import Scene
    from drstl_cli.plots.view import View
    from drstl_cli.progress import Progress
    from drstl_cli.results.read import StoredResult

_ROLLOUTS = 400  # as in `simulate`, so that both show the same worst case
_SNAPSHOTS, _MOST_SNAPSHOTS = 6, 24
_FRAMES, _MOST_FRAMES = 49, 300


@click.command(short_help="Draw a problem's regions, or a result's reachable sets.")
@click.argument("file", metavar="PROBLEM.yaml|RESULT.h5", type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="plot.png",
    show_default=True,
    help="PNG, SVG, PDF or an animated GIF, by its ending.",
)
@options.axes_option
@options.at_option
@click.option(
    "--times", metavar="T1,T2,..", help="One panel or frame each.  [default: spread evenly]"
)
@click.option("--no-sets", is_flag=True, help="Draw a result's trajectories without its sets.")
@options.set_option
@options.quiet_option
def plot(
    file: Path,
    output: Path,
    axes: str | None,
    at: str | None,
    times: str | None,
    no_sets: bool,
    overrides: tuple[str, ...],
    quiet: bool,
) -> None:
    """Draw a problem's regions before solving, or a result's reachable sets over time with its
    proved tube and its undisturbed and worst-case trajectories. Time is the axis t. States that are
    neither axes nor sliced are projected away.

    \b
    Example:
      drstl plot auv-inspection.yaml -o regions.pdf
      drstl plot result.h5 --axes x,y --at v=1 --times 0,4,8 -o sets.png
    """
    import numpy as np

    from drstl_cli.plots.files import check_figure_path, is_animation
    from drstl_cli.plots.view import choose_view
    from drstl_cli.stl.formula import describe, horizon

    check_figure_path(output, may_animate=True)
    stored = _open_if_result(file, overrides, no_sets)
    problem = stored.problem if stored else options.load(file, overrides)
    duration = stored.law.automaton.times[-1] if stored else None
    view, moving = choose_view(problem, axes, at, duration), is_animation(output)
    if times is not None:
        moments = _parse_times(times, view, moving)
    else:
        has_sets = stored is not None and bool(stored.law.guide) and not no_sets
        over_time = has_sets and not view.has_time
        moments = np.linspace(
            0, view.horizon, _FRAMES if moving else _SNAPSHOTS * over_time
        ).tolist()
        if problem.is_forever and moments and not moving:  # the approach is soon over
            settled = horizon(problem.formula) or view.horizon / _SNAPSHOTS
            moments[:-1] = np.linspace(0, settled, _SNAPSHOTS - 1).tolist()
    if stored:  # values exist at the sample instants only
        instants = np.array(stored.law.automaton.times)
        moments = list({float(instants[np.abs(instants - t).argmin()]): None for t in moments})

    from drstl_cli.plots import scene as scenes
    from drstl_cli.plots.regions import out_of_sight

    if unseen := out_of_sight(view):
        warn(
            f"not drawn, since only projected states matter there: {', '.join(map(quote, unseen))}"
        )
    with showing_progress(quiet) as progress:
        scene = scenes.Scene(view, f"{problem.name}: {describe(problem.formula)}")
        if stored:
            scene = _result_scene(
                stored, view, not no_sets and bool(moments or view.has_time), progress
            )
        if moving:
            scenes.animate(scene, moments, output, progress)
        elif moments:
            scenes.draw_snapshots(scene, moments, output)
        else:
            scenes.draw_overview(scene, output)
    emit(f"Wrote {output}.")


def _open_if_result(file: Path, overrides: tuple[str, ...], no_sets: bool) -> StoredResult | None:
    from drstl_cli.results import map_file
    from drstl_cli.results.hdf5 import format_of, is_hdf5
    from drstl_cli.results.read import open_result

    if file.suffix.lower() not in (".h5", ".hdf5") and not (file.is_file() and is_hdf5(file)):
        if no_sets:
            raise InputError("--no-sets is for a result; a problem has no sets, so leave it out")
        return None
    if format_of(file) == map_file.FORMAT:
        raise InputError(f"{file} is a map; `drstl map --plot FILE` draws one")
    if overrides:
        raise InputError(
            "--set cannot change a result, which is solved already; give it to `drstl synthesize`, "
            "or plot the problem file"
        )
    return open_result(file)


def _parse_times(text: str, view: View, moving: bool) -> list[float]:
    if view.has_time and not moving:
        raise InputError("--times: this figure has time as an axis; leave it out, or draw a GIF")
    words, most = text.split(","), _MOST_FRAMES if moving else _MOST_SNAPSHOTS
    if len(words) > most:
        raise InputError(f"--times: {len(words)} are too many to draw; give at most {most}")
    times = []
    for word in words:
        try:
            times.append(float(word))
        except ValueError:
            times.append(math.nan)
        if not 0 <= times[-1] <= view.horizon * (1 + 1e-9):
            raise InputError(
                f"--times: {quote(word)} is not a time of the mission; "
                f"give numbers from 0 to {view.horizon:g}, with commas between"
            )
    return times


def _result_scene(stored: StoredResult, view: View, with_sets: bool, progress: Progress) -> Scene:
    from drstl_cli.checker.gains.certificate import Funnel
    from drstl_cli.plots.funnel import FunnelTube
    from drstl_cli.plots.scene import Scene
    from drstl_cli.plots.tracks import Track
    from drstl_cli.plots.tube import CellTube
    from drstl_cli.plots.winning import WinningSets
    from drstl_cli.studies.simulation import Simulation

    simulation = Simulation(stored, stored.bound, stored.problem.loop, is_filter=False, seed=0)
    trial = simulation.trial(simulation.rig(), _ROLLOUTS, None, False, progress)
    if trial.violations:
        warn("the worst-case trajectory violates the formula; `drstl simulate` says more")
    tracks = [Track(name, stored.law, traces) for name, traces in trial.shown().items()]
    proof, sets = stored.law.proof, None
    tube: CellTube | FunnelTube | None = None
    if with_sets and stored.lookahead:  # a funnel's runs are in none of the grid's modes
        track = tracks[-1] if stored.law.guide else None
        sets = WinningSets(view, stored.lookahead, track)
    if isinstance(proof, Funnel):
        tube = FunnelTube(view, proof, stored.bound, progress)
    elif proof:
        tube = CellTube(view, proof, stored.bound, progress)
    if tube and not tube.is_proved:
        raise InputError(f"the proof in {stored.path} does not hold; `drstl verify` says where")
    return Scene(view, stored.spell(stored.bound), tracks, sets, tube)
