"""The bound for every start state: a heat map, or a curve if only one state is free."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.plots import style
from drstl_cli.plots.fields import flatten, on_nodes
from drstl_cli.plots.files import save_figure
from drstl_cli.plots.panel import Panel, finish
from drstl_cli.plots.scene import single_size
from drstl_cli.plots.view import View
from drstl_cli.problem.model import label
from drstl_cli.studies.map.bounds import StartMap
from drstl_cli.studies.map.spot_checks import SpotCheck

_NO_CONTROLLER = "no controller, even undisturbed"
_BLANK: dict[str, Any] = {"facecolor": "white", "edgecolor": "#aaaaaa", "hatch": "....", "lw": 0}
_CHECKS: dict[bool, tuple[str, dict[str, Any]]] = {
    True: ("spot check: held", {"marker": "o", "markerfacecolor": "white", "markersize": 5}),
    False: ("spot check: failed", {"marker": "X", "markerfacecolor": "white", "markersize": 7}),
}


def shown_bounds(view: View, bounds: np.ndarray, worst: bool) -> Floats:
    """The best or worst bound along the projected axes. The slices must lie on nodes."""
    sign = -1 if worst else 1
    lost = -np.nanmax(bounds) or -1  # of the bounds' own size, so that rounding hides neither
    flat = sign * flatten(view, sign * np.nan_to_num(bounds, nan=lost))
    return np.where(flat < lost / 2, np.nan, np.maximum(flat, 0))


def draw_heat_map(
    view: View, found: StartMap, checks: Sequence[SpotCheck], worst: bool, path: Path
) -> None:
    bounds, key = shown_bounds(view, found.bounds, worst), style.Key()
    if view.projected:  # a point then stands for other starts than the one that was tried
        checks = ()
    on_slice = [c for c in checks if all(c.start[name] == x for name, x in view.sliced.items())]
    width, height = single_size(view)
    with style.page(width + 0.8 * (not view.has_time), height) as figure:
        axes, panels = figure.add_subplot(), []
        if view.has_time:
            _draw_curve(axes, view, bounds, found, key)
            points = [(check.start[view.up.name], check.bound) for check in on_slice]
        else:
            panels = [Panel(axes, view, key)]
            _draw_plane(figure, panels[0], bounds, found)
            points = [(c.start[view.across.name], c.start[view.up.name]) for c in on_slice]
        for check, point in zip(on_slice, points, strict=True):
            meaning, look = _CHECKS[check.held]
            (key[meaning],) = axes.plot(
                *point, linestyle="", color="black", mew=0.8, zorder=9, clip_on=False, **look
            )
            for panel in panels:
                panel.keep_clear_of_point(np.array(point))
        caption = view.caption.replace("projected", "worst" if worst else "best")
        title = f"{view.problem.name}: the bound from each start (grid values, not proved)"
        style.add_title(figure, title, caption)
        finish(figure, panels, key)
        save_figure(figure, path)


def _draw_plane(figure: Figure, panel: Panel, bounds: Floats, found: StartMap) -> None:
    highest = float(np.nanmax(bounds, initial=0)) or found.top
    mesh = panel.axes.pcolormesh(
        *on_nodes(panel.view, bounds),
        shading="nearest",
        cmap="viridis",  # its lightness rises steadily, so it reads in grey too
        vmin=0,
        vmax=highest,
        rasterized=True,
    )
    capped = found.capped > 0 and highest >= np.float32(found.top)
    figure.colorbar(
        mesh,
        cax=panel.axes.inset_axes((1.03, 0, 0.04, 1)),
        label=f"bound, capped at {found.top:g}" if capped else "bound",
        extend="max" if capped else "neither",
    )
    if np.isnan(bounds).any():
        beneath = Rectangle((0, 0), 1, 1, transform=panel.axes.transAxes, zorder=0, **_BLANK)
        panel.key[_NO_CONTROLLER] = panel.axes.add_artist(beneath)
    panel.draw_initial_set(filled=False)
    panel.draw_regions(over="heat map")


def _draw_curve(axes: Axes, view: View, bounds: Floats, found: StartMap, key: style.Key) -> None:
    axis, position = view.up, view.problem.axes.index(view.up)
    (nodes,) = Grid((axis,)).coordinates
    (key["bound"],) = axes.plot(nodes, bounds, color=style.BLUE, marker="." * (len(nodes) < 60))
    axes.set(xlim=(axis.low, axis.high), xlabel=label(axis), ylabel="bound")
    axes.set_ylim(0, 1.08 * (float(np.nanmax(bounds, initial=0)) or found.top))
    if np.isnan(bounds).any():
        key[_NO_CONTROLLER] = axes.fill_between(
            np.repeat(nodes, 2) + np.tile([-0.5, 0.5], len(nodes)) * axis.spacing,
            *axes.get_ylim(),
            where=np.repeat(np.isnan(bounds), 2).tolist(),
            **_BLANK,
        )
    if (bounds >= np.float32(found.top)).any():
        key[f"capped at {found.top:g}"] = axes.axhline(found.top, color=style.GREY, linestyle=":")
    for end in view.problem.initial.low[position], view.problem.initial.high[position]:
        place = axis.low + (end - axis.low) % axis.length if axis.periodic else end
        key["initial set"] = axes.axvline(place, color=style.INK, linestyle="--", linewidth=0.8)
