"""The figure of `simulate`: trajectories among the regions, and states and inputs over time."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.control.laws import Law
from drstl_cli.expression.spelling import printable
from drstl_cli.hj.grid import Floats
from drstl_cli.plots import style
from drstl_cli.plots.files import is_animation, save_figure
from drstl_cli.plots.funnel import FunnelTube
from drstl_cli.plots.margins import asked, draw_margin
from drstl_cli.plots.panel import Panel, finish
from drstl_cli.plots.scene import Scene, animate
from drstl_cli.plots.tracks import Track, wrapped
from drstl_cli.plots.units import with_unit
from drstl_cli.plots.view import View, time_axis
from drstl_cli.problem.model import Axis, Ends, label
from drstl_cli.progress import Progress
from drstl_cli.stl.normal import normal_form
from drstl_cli.validation.rollout import Traces

_STRIP_HEIGHT = 0.72  # inches
_MOST_INPUTS = 8  # of each kind; the CSV has them all
_MOST_MARGINS = 8
_FRAMES = 49
_LIMIT = "limits of an input"


def draw_rollouts(
    law: Law,
    view: View,
    rollouts: Mapping[str, Traces],
    bound: float,
    proved: float | None,
    title: str,
    path: Path,
) -> None:
    """Draw rollouts, as a figure or an animation according to the suffix of `path`.

    Args:
        rollouts: one run for each name in the legend.
        bound: the disturbance level of the runs.
        proved: the proved bound, if the proof covers these runs. A funnel is drawn at that level.
    """
    problem, key = law.problem, style.Key()
    tracks = [Track(name, law, traces) for name, traces in rollouts.items()]
    tube = None
    if isinstance(law.proof, Funnel) and proved is not None and not view.definitions:
        tube = FunnelTube(view, law.proof, proved, Progress())
        tube = tube if tube.is_proved else None
    if is_animation(path):
        times = np.linspace(0, max(track.end for track in tracks), _FRAMES).tolist()
        animate(Scene(view, title, tracks, tube=tube), times, path, Progress())
        return
    view = _fitted_to(view, tracks)
    states = () if view.has_time else problem.axes
    margins = list(dict.fromkeys(asked(normal_form(problem.formula))))[:_MOST_MARGINS]
    controls, disturbances = problem.controls[:_MOST_INPUTS], problem.disturbances[:_MOST_INPUTS]
    count = len(states) + len(controls) + len(disturbances) + len(margins)
    # Over time the strips share the main panel's axis; under a plane they fill two columns.
    columns = 1 if view.has_time else 2
    rows, top = math.ceil(count / columns), min(6.2 * view.aspect, 4.2)

    width = 6.4 if view.has_time else style.PAGE_WIDTH
    with style.page(width, top + rows * 0.85 + 1.4, layout="constrained") as figure:
        cells = figure.add_gridspec(1 + rows, columns, height_ratios=[top, *[_STRIP_HEIGHT] * rows])
        panel = Panel(figure.add_subplot(cells[0, :]), view, key)
        panel.draw_tracks(tracks)
        if not view.definitions:
            panel.draw_initial_set()
            panel.draw_regions(over="sets" if tube else None)
        places = [cells[1 + n % rows, n // rows] for n in range(count - 1)]
        places += [cells[1 + (count - 1) % rows :, -1]] if count else []  # fills its column
        strips = [figure.add_subplot(place) for place in places]
        if tube:
            tube.draw(panel, None)
            banded = [*range(len(states)), *map(tube.control_row, range(len(controls)))]
            for strip, row in zip(strips, banded, strict=False):
                tube.draw_band(strip, row, key)
        unused = iter(strips)
        for axis in states:
            _draw_state(next(unused), axis, tracks)
        for n, control in enumerate(controls):
            held = [track.traces.controls[n, :, 0] for track in tracks]
            _draw_input(
                next(unused), label(control), (control.low, control.high), tracks, held, key
            )
        for n, push in enumerate(disturbances):
            held = [track.traces.disturbances[n, :, 0] for track in tracks]
            _draw_input(next(unused), label(push), push.interval(bound), tracks, held, key)
        for part in margins:
            draw_margin(next(unused), part, tracks, key)
        for n, strip in enumerate(strips, start=1):
            lowest = n % rows == 0 or n == count
            strip.set(xlim=(0, view.horizon), xlabel=view.label(time_axis(problem)) * lowest)
            strip.tick_params(labelbottom=lowest)
        if view.has_time and strips:
            panel.axes.set(box_aspect=None, xlabel="")
            panel.axes.tick_params(labelbottom=False)
        figure.align_ylabels([*strips, *[panel.axes] * view.has_time])
        style.add_title(figure, title)
        finish(figure, [panel], key)
        save_figure(figure, path)


def _fitted_to(view: View, tracks: Sequence[Track]) -> View:
    """Return the view, with each axis that is a definition scaled to the rollouts' range."""

    def fitted(axis: Axis) -> Axis:
        if axis.name not in view.definitions:
            return axis
        values = np.concatenate([track.points([axis]) for track in tracks])
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        spare = 0.06 * (np.ptp(values) or abs(values[0]) or 1)
        return replace(axis, low=values.min() - spare, high=values.max() + spare)

    return replace(view, across=fitted(view.across), up=fitted(view.up))


def _draw_state(strip: Axes, axis: Axis, tracks: Sequence[Track]) -> None:
    shown = time_axis(tracks[0].law.problem), axis
    for track in tracks:
        strip.plot(*wrapped(track.points(shown), shown).T, **{**track.look, "linewidth": 1.0})
    # A state that diverges, or wraps round a periodic axis, must not stretch the scale.
    low, high = strip.get_ylim()
    spare = 0 if axis.periodic else 0.1 * axis.length
    if max(low, axis.low - spare) < min(high, axis.high + spare):
        strip.set_ylim(max(low, axis.low - spare), min(high, axis.high + spare))
    strip.set_ylabel(_fitted(label(with_unit(axis))))


def _draw_input(
    strip: Axes,
    name: str,
    limits: Ends,
    tracks: Sequence[Track],
    held: Sequence[Floats],
    key: style.Key,
) -> None:
    for limit in limits:
        key[_LIMIT] = strip.axhline(limit, color=style.GREY, linestyle=":", linewidth=0.8)
    for track, values in zip(tracks, held, strict=True):
        times = track.traces.times[: track.samples()]
        levels = [values[0], *values[: len(times) - 1]]
        strip.step(times, levels, where="pre", **{**track.look, "linewidth": 0.8})
    strip.margins(y=0.12)
    strip.set_ylabel(_fitted(name))


def _fitted(name: str) -> str:
    """Shorten and wrap an axis label to fit the height of a strip."""
    return textwrap.fill(printable(name, 30), 10)
