"""One view of a problem, on which regions, sets and trajectories are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from drstl_cli.expression.spelling import printable
from drstl_cli.expression.tree import names
from drstl_cli.hj.grid import Floats
from drstl_cli.plots import style
from drstl_cli.plots.data import draw_fields
from drstl_cli.plots.fields import Raster, initial_margin, region_field
from drstl_cli.plots.heading import headings
from drstl_cli.plots.labels import Label, place_labels
from drstl_cli.plots.regions import Role, ShownRegion, out_of_sight, regions_of
from drstl_cli.plots.tracks import Track, wrapped
from drstl_cli.plots.view import View, time_label
from drstl_cli.problem.model import Ends

Ground = Literal["sets", "heat map"] | None  # what lies beneath the regions

_LOOKS: dict[Role, dict[str, Any]] = {
    Role.TARGET: {"edgecolor": "#00694d", "facecolor": to_rgba(style.GREEN, 0.25)},
    Role.OBSTACLE: {"edgecolor": "#444444", "facecolor": to_rgba("#bbbbbb", 0.4), "hatch": "/////"},
    Role.TRIGGER: {"edgecolor": "#8f6200", "facecolor": to_rgba(style.ORANGE, 0.2), "hatch": "xxx"},
}
_IDLE: dict[str, Any] = {"edgecolor": style.GREY, "facecolor": "none", "linestyle": ":"}
# Tints would mix with the colour of a set into shades that the legend does not show.
_TARGET_ON_SETS: dict[str, Any] = {"facecolor": "none", "hatch": "..", "linewidth": 1.2}
_ON_COLOUR: dict[str, Any] = {
    "facecolor": "none",
    "linewidth": 1.0,
    "path_effects": [withStroke(linewidth=2.4, foreground="white")],
}
_TIME_MARK: dict[str, Any] = {
    "markersize": 3.5,
    "markerfacecolor": "white",
    "linestyle": "",
    "zorder": 7,
}
_TIME_TEXT: dict[str, Any] = {
    "textcoords": "offset points",
    "fontsize": 7,
    "zorder": 9,
    "in_layout": False,
    "path_effects": [withStroke(linewidth=2, foreground="white")],
}
_HEADINGS = 25
_ARROW = 0.05  # of the panel's width
_HEADING: dict[str, Any] = {
    "arrowprops": {"arrowstyle": "-|>", "color": style.BLUE, "shrinkA": 0, "shrinkB": 0, "lw": 0.9},
    "zorder": 6.5,
    "in_layout": False,
    "fontsize": 7,
}
_START: dict[str, Any] = {"markerfacecolor": "white", "color": style.INK, "markersize": 5}


class Panel:
    """One Matplotlib axes that shows a view, with the labels that are still to be placed on it."""

    def __init__(self, axes: Axes, view: View, key: style.Key) -> None:
        self.axes, self.view, self.key = axes, view, key
        self._labels: list[Label] = []
        self._lines: list[Floats] = []
        self._outlines: list[Path] = []
        self._still: dict[ShownRegion, Raster] = {}
        axes.set(xlim=(view.across.low, view.across.high), xlabel=view.label(view.across))
        axes.set(ylim=(view.up.low, view.up.high), ylabel=view.label(view.up))
        axes.set_box_aspect(view.aspect)

    def fill(self, field: Raster, meaning: str, zorder: float = 2, **look: Any) -> bool:
        """Draw a set, and say whether any of it is in view."""
        if not (field.values >= 0).any():
            return False
        # Contours leave out their lower level, and a set includes its zeros.
        levels = [-1e-12, field.values.max() + 1]
        contours = self.axes.contourf(*field, levels=levels)
        outline = contours.get_paths()[0]
        contours.remove()
        look = {"linewidth": 0.8, **look}
        self.axes.add_artist(PathPatch(outline, zorder=zorder, **look))
        self.key.setdefault(meaning, Patch(**look))
        self._outlines.append(outline)
        return True

    def draw_regions(self, time: float | None = None, *, over: Ground = None) -> None:
        """Draw the formula's regions at `time`, or at all times if that is None.

        A region that does not matter at `time` is only outlined. `over` says what lies beneath.
        """
        hidden, unseen = {axis.name for axis in self.view.projected}, out_of_sight(self.view)
        if over != "heat map":
            draw_fields(self.axes, self.view, self.key, time or 0.0)
        for region in regions_of(self.view.problem.formula):
            if region.name in unseen:
                continue
            meaning, look = region.role.value, _LOOKS[region.role]
            if over == "heat map":
                look = {**look, **_ON_COLOUR, "linestyle": "-" if "hatch" in look else "-."}
            elif over == "sets" and region.role is Role.TARGET:
                look = {**look, **_TARGET_ON_SETS}
            if names(region.margin) & hidden:
                meaning, look = f"{meaning} (its projection)", {**look, "linestyle": "--"}
            idle = time is not None and not self.view.has_time and not region.matters_at(time)
            if idle:
                meaning, look = "region outside its time window", _IDLE
            for window, when in self._appearances(region, time):
                field = self._field(region, window)
                if self.fill(field, meaning, **look):
                    text = printable(region.name, 32) + (f"\n{when}" if when else "")
                    self._labels.append(
                        Label(text, field, self._outlines[-1], idle, "hatch" in look)
                    )

    def _field(self, region: ShownRegion, window: Ends) -> Raster:
        if region.moves or self.view.has_time:
            return region_field(self.view, region.margin, window)
        if region not in self._still:  # an animation draws it in every frame
            self._still[region] = region_field(self.view, region.margin, window)
        return self._still[region]

    def _appearances(self, region: ShownRegion, time: float | None) -> list[tuple[Ends, str]]:
        """The windows in which to draw a region, each with a note for its label."""
        t, windows = time_label(self.view.problem), region.windows
        if self.view.has_time:
            return [((start, min(end, self.view.horizon)), "") for start, end in windows]
        if time is not None:
            return [((time, time), "")]
        if region.moves:
            times = np.unique(np.linspace(windows[0][0], windows[-1][1], 3))
            return [((now, now), f"{t} = {now:.3g}") for now in times]
        spans = [
            f"{a:.4g}" if a == b else f"{a:.4g}–{b:.4g}".replace("inf", "∞") for a, b in windows
        ]
        always = (
            region.role is not Role.TARGET
            and windows[0][0] == 0
            and windows[0][1] >= self.view.horizon
        )
        return [
            ((windows[0][0],) * 2, "" if always else printable(f"{t} = {', '.join(spans)}", 28))
        ]

    def draw_initial_set(self, *, filled: bool = True) -> None:
        view = replace(self.view, sliced={})
        field = region_field(view, initial_margin(view.problem, view), (0.0, 0.0))
        rows, columns = (field.values >= 0).nonzero()
        points = np.column_stack([field.across[columns] * (not view.has_time), field.up[rows]])
        if not len(points):
            return
        spans = [axis.length for axis in (view.across, view.up)]
        if (np.ptp(points, axis=0) / spans).max() < 0.02:  # too small to see as an area
            self._mark(points.mean(axis=0), "s", zorder=7, **_START)
            self.key["initial set"] = Line2D([], [], linestyle="", marker="s", **_START)
        else:
            look = {"facecolor": "white"} if filled else _ON_COLOUR
            self.fill(field, "initial set", zorder=4, **{**look, "edgecolor": style.INK})
            self.keep_clear_of_point(points.mean(axis=0))

    def draw_tracks(self, tracks: Sequence[Track], until: float = math.inf) -> None:
        """Draw rollouts, each up to a marker at `until` or at the end of its mission."""
        shown = self.view.across, self.view.up
        for track in tracks:
            line = wrapped(track.points(shown, until), shown)
            self.axes.plot(*line.T, **track.look)
            self._lines.append(line)
            ending = {**track.look, "markersize": 4}
            self._mark(line[-1], track.marker, **ending)
            self.key[track.name] = Line2D([], [], marker=track.marker, **ending)
            if track.broken_at <= until:
                cross = {**ending, "markersize": 9, "markeredgecolor": "white", "zorder": 8}
                self._mark(wrapped(track.points(shown, track.broken_at), shown)[-1], "X", **cross)
                when = (
                    f"{track.name} fails at {time_label(self.view.problem)} = {track.broken_at:.3g}"
                )
                self.key[when] = Line2D([], [], marker="X", **{**cross, "linestyle": ""})
        if tracks and until == math.inf and not self.view.has_time:
            self._mark_times(tracks)
        if tracks:
            self._draw_headings(tracks[-1], until)

    def _draw_headings(self, track: Track, until: float) -> None:
        """Draw heading arrows at evenly spaced times, skipping any that would overlap."""
        view, count = self.view, track.samples(until)
        samples = np.linspace(0, count - 1, _HEADINGS).astype(int)[
            :: 1 if until == math.inf else -1
        ]
        if (ahead := headings(view, track.traces.states[:, samples, 0])) is None:
            return
        shown, page = (
            (view.across, view.up),
            np.array([view.across.length, view.up.length / view.aspect]),
        )
        points, ahead, drawn = track.points(shown)[samples], ahead / page, list[Floats]()
        for point, direction in islice(
            zip(points, ahead, strict=True), None if until == math.inf else 1
        ):
            is_clear = all(np.linalg.norm((point - each) / page) > _ARROW for each in drawn)
            if is_clear and np.linalg.norm(direction) > 0:
                drawn.append(point)
                point = wrapped(point[None], shown)[0]
                tip = point + _ARROW * page * direction / np.linalg.norm(direction)
                self.axes.annotate("", tuple(tip), tuple(point), **_HEADING)
                self._lines.append(np.array([point, tip]))
                self.key["heading"] = Line2D([], [], color=style.BLUE, marker=">", linewidth=0.9)

    def _mark_times(self, tracks: Sequence[Track]) -> None:
        """Draw dots at round times, and label those of the last track where there is room."""
        shown, t = (self.view.across, self.view.up), time_label(self.view.problem)
        end, spans = max(track.end for track in tracks), [axis.length for axis in shown]
        times = [float(at) for at in MaxNLocator(6, steps=[1, 2, 5]).tick_values(0, end)]
        named = [track.points(shown)[at] for track in tracks[-1:] for at in (0, -1)]
        for track, time in product(tracks, times):
            if 0 < time < track.end * (1 - 1e-9):
                point = wrapped(track.points(shown, time), shown)[-1]
                self._mark(point, "o", color=track.look["color"], **_TIME_MARK)
                apart = (np.abs(named - point) / spans).max(axis=1).min() > 0.06
                if track is tracks[-1] and apart:
                    named.append(point)
                    look = {"color": track.look["color"], **_TIME_TEXT}
                    self.axes.annotate(f"{time:g}", tuple(point), (3, 3), **look)
                meaning = f"{t} = {times[1]:g}, {times[2]:g}, …"
                self.key[meaning] = Line2D([], [], marker="o", color=style.INK, **_TIME_MARK)

    def _mark(self, point: Floats, marker: str, **look: Any) -> None:
        """Draw a marker, unclipped even if it lies on the panel's edge."""
        low, high = np.array([self.axes.get_xlim(), self.axes.get_ylim()]).T
        off_panel = bool((np.abs(point - point.clip(low, high)) > 1e-6 * (high - low)).any())
        self.axes.plot(*point, marker=marker, clip_on=off_panel, in_layout=False, **look)
        self.keep_clear_of_point(point)

    def keep_clear_of_point(self, point: Floats) -> None:
        spans = np.ptp([self.axes.get_xlim(), self.axes.get_ylim()], axis=1)
        self._lines.append(point + 0.012 * spans * np.array([[-1, -1], [1, 1], [1, -1], [-1, 1]]))

    def keep_clear_of(self, tracks: Sequence[Track]) -> None:
        """Make the labels avoid only the regions and these whole tracks, and nothing that moves."""
        shown = self.view.across, self.view.up
        self._lines = [wrapped(track.points(shown), shown) for track in tracks]
        self._outlines = [label.outline for label in self._labels]

    def clear(self) -> None:
        for artist in [
            *self.axes.collections,
            *self.axes.patches,
            *self.axes.lines,
            *self.axes.texts,
        ]:
            artist.remove()
        self._labels, self._lines, self._outlines = [], [], []

    def place_labels(self) -> None:
        place_labels(self.axes, self._labels, self._lines, self._outlines)


def finish(figure: Figure, panels: Sequence[Panel], key: style.Key) -> None:
    """Add the legend, fix the layout, and then name the regions where there is room."""
    style.add_legend(figure, key)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for panel in panels:
        panel.place_labels()
