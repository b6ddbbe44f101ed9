"""One view of a problem, on which regions, sets and trajectories are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from drstl_cli.expression.spelling import printable
from drstl_cli.expression.tree import names
from drstl_cli.plots import style
from drstl_cli.plots.fields import Field, initial_margin, region_field
from drstl_cli.plots.labels import Label, place_labels
from drstl_cli.plots.regions import Region, Role, regions_of
from drstl_cli.plots.tracks import Track, wrapped
from drstl_cli.plots.view import View, time_label
from drstl_cli.problem.model import Interval
from drstl_cli.reach.grid import Floats

_LOOKS: dict[Role, dict[str, Any]] = {
    Role.TARGET: {"edgecolor": "#00694d", "facecolor": to_rgba(style.GREEN, 0.25)},
    Role.OBSTACLE: {"edgecolor": "#444444", "facecolor": to_rgba("#bbbbbb", 0.4), "hatch": "/////"},
    Role.TRIGGER: {"edgecolor": "#8f6200", "facecolor": to_rgba(style.ORANGE, 0.2), "hatch": "..."},
}
_IDLE: dict[str, Any] = {"edgecolor": style.GREY, "facecolor": "none", "linestyle": ":"}
_START: dict[str, Any] = {"markerfacecolor": "white", "color": style.INK, "markersize": 5}


class Panel:
    def __init__(self, axes: Axes, view: View, key: style.Key) -> None:
        self.axes, self.view, self.key = axes, view, key
        self._labels: list[Label] = []
        self._lines: list[Floats] = []
        axes.set(xlim=(view.across.low, view.across.high), xlabel=view.label(view.across))
        axes.set(ylim=(view.up.low, view.up.high), ylabel=view.label(view.up))
        axes.set_box_aspect(view.aspect)

    def fill(self, field: Field, meaning: str, zorder: float = 2, **look: Any) -> Path | None:
        """Draw a set, and give its outline, or None if it is empty."""
        if not (field.values >= 0).any():
            return None
        # Contours leave out their lower level, and a set includes its zeros.
        levels = [-1e-12, field.values.max() + 1]
        contours = self.axes.contourf(*field, levels=levels)
        outline = contours.get_paths()[0]
        contours.remove()
        self.axes.add_artist(PathPatch(outline, linewidth=0.8, zorder=zorder, **look))
        self.key.setdefault(meaning, Patch(linewidth=0.8, **look))
        return outline

    def draw_regions(self, time: float | None = None, *, filled: bool = True) -> None:
        """At one time, with those that do not matter then in outline; or else at all times."""
        hidden = {axis.name for axis in self.view.projected}
        for region in regions_of(self.view.problem.formula):
            read = names(region.margin)
            if read & set(self.view.problem.state_names) <= hidden:
                continue  # its shadow is the whole panel
            meaning, look = region.role.value, _LOOKS[region.role]
            if not filled:
                look = {**look, "facecolor": "none"}
            if read & hidden:
                meaning, look = f"{meaning} (its projection)", {**look, "linestyle": "--"}
            idle = time is not None and not self.view.has_time and not region.matters_at(time)
            if idle:
                meaning, look = "region outside its time window", _IDLE
            for window, when in self._appearances(region, time):
                field = region_field(self.view, region.margin, window)
                if outline := self.fill(field, meaning, **look):
                    text = printable(region.name, 32) + (f"\n{when}" if when else "")
                    self._labels.append(Label(text, field, outline, idle))

    def _appearances(self, region: Region, time: float | None) -> list[tuple[Interval, str]]:
        """The windows in which to draw a region, each with a note for its label."""
        t, windows = time_label(self.view.problem), region.windows
        if self.view.has_time:
            return [(window, "") for window in windows]
        if time is not None:
            return [((time, time), "")]
        if region.moves:
            times = np.unique(np.linspace(windows[0][0], windows[-1][1], 3))
            return [((now, now), f"{t} = {now:.3g}") for now in times]
        spans = [f"{a:.4g}" if a == b else f"{a:.4g}–{b:.4g}" for a, b in windows]
        always = region.role is not Role.TARGET and windows == ((0, self.view.horizon),)
        return [(windows[0], "" if always else printable(f"{t} = {', '.join(spans)}", 28))]

    def draw_initial_set(self) -> None:
        view = replace(self.view, sliced={})
        field = region_field(view, initial_margin(view.problem, view), (0.0, 0.0))
        rows, columns = (field.values >= 0).nonzero()
        points = np.column_stack([field.across[columns] * (not view.has_time), field.up[rows]])
        if not len(points):
            return
        spans = [axis.high - axis.low for axis in (view.across, view.up)]
        if (np.ptp(points, axis=0) / spans).max() < 0.02:  # too small to see as an area
            self._mark(points.mean(axis=0), "s", zorder=7, **_START)
            self.key["initial set"] = Line2D([], [], linestyle="", marker="s", **_START)
        else:
            self.fill(field, "initial set", zorder=4, facecolor="white", edgecolor=style.INK)
            self._lines.append(points)

    def draw_tracks(self, tracks: Sequence[Track], until: float = math.inf) -> None:
        """Each ends in a marker, at `until` or where its mission is over."""
        shown = self.view.across, self.view.up
        for track in tracks:
            line = wrapped(track.points(shown, until), shown)
            self.axes.plot(*line.T, **track.look)
            self._lines.append(line)
            ending = {**track.look, "markersize": 4}
            self._mark(line[-1], track.marker, **ending)
            self.key[track.name] = Line2D([], [], marker=track.marker, **ending)

    def _mark(self, point: Floats, marker: str, **look: Any) -> None:
        """A marker that is drawn whole, even on the panel's edge."""
        low, high = np.array([self.axes.get_xlim(), self.axes.get_ylim()]).T
        off_panel = bool((np.abs(point - point.clip(low, high)) > 1e-6 * (high - low)).any())
        self.axes.plot(*point, marker=marker, clip_on=off_panel, in_layout=False, **look)
        self._lines.append(point + 0.012 * (high - low) * np.array([[-1, -1], [1, 1], [1, -1]]))

    def place_labels(self) -> None:
        place_labels(self.axes, self._labels, self._lines)


def finish(figure: Figure, panels: Sequence[Panel], key: style.Key) -> None:
    """Add the legend, fix the layout, and then name the regions where there is room."""
    style.add_legend(figure, key)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for panel in panels:
        panel.place_labels()
