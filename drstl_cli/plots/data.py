"""A problem's fields beneath a figure: a pair that moves the two axes as arrows, one as shading."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import TIME, Call, lookups, names
from drstl_cli.hj.grid import Floats
from drstl_cli.plots import style
from drstl_cli.plots.view import View
from drstl_cli.problem.loading.coverage import calls_of_fields

_SHADES = LinearSegmentedColormap.from_list("field", ["#fbf8f1", "#b9a988"])
_NO_DATA = "#f3dd9b"
_GROUND: dict[str, Any] = {"zorder": 0, "rasterized": True}
_PIXELS, _ARROWS = 300, 22  # along the longer side
_TIMES = 9  # over which a scale is found
_ARROW = "#5b7f9b"


def draw_fields(axes: Axes, view: View, key: style.Key, time: float) -> None:
    """Those that read only what the view shows or fixes."""
    known = {TIME, view.across.name, view.up.name, *view.sliced}
    calls = {
        call: field.key.removeprefix("fields/")
        for field, call in calls_of_fields(view.problem)
        if names(call) <= known and names(call) - {TIME}
    }
    pair = [next(_moving(view, axis.name, calls), None) for axis in (view.across, view.up)]
    if pair[0] and pair[1] and pair[0] != pair[1]:
        shape = _ARROWS, max(round(_ARROWS * view.aspect), 2)
        across, up, (u, v) = _sampled(view, [pair[0], pair[1]], time, shape)
        if fastest := np.nan_to_num(np.hypot(u, v)[-_TIMES:]).max():
            look: dict[str, Any] = {
                "color": _ARROW,
                "width": 0.003,
                "zorder": 1.8,
                "pivot": "middle",
            }
            scale = {"scale": 1.1 * _ARROWS * fastest, "scale_units": "width"}
            axes.quiver(across, up, u[0], v[0], **look | scale)
        text = f"{calls[pair[0]]}, {calls[pair[1]]}: up to {fastest:.2g}"
        key[text] = Line2D(
            [], [], linestyle="", marker=r"$\rightarrow$", markersize=11, color=_ARROW
        )
    else:
        pair = []
    across, up, fields = _sampled(view, list(calls), time, (_PIXELS, _PIXELS))
    unpaired = (each for each in zip(calls, fields, strict=True) if each[0] not in pair)
    for call, values in islice(unpaired, 1):
        if np.isfinite(values[-_TIMES:]).any():
            low, high = np.nanmin(values[-_TIMES:]), np.nanmax(values[-_TIMES:])
            axes.pcolormesh(across, up, values[0], cmap=_SHADES, vmin=low, vmax=high, **_GROUND)
            key[f"{calls[call]}: {low:.4g} (light) to {high:.4g} (dark)"] = Patch(
                color=_SHADES(0.7)
            )
    if (missing := np.isnan([values[0] for values in fields]).any(axis=0)).any():
        gaps = np.where(missing, 0.0, np.nan)
        axes.pcolormesh(across, up, gaps, cmap=ListedColormap([_NO_DATA]), **_GROUND)
        key["no data"] = Patch(color=_NO_DATA)


def _moving(view: View, state: str, calls: dict[Call, str]) -> Iterator[Call]:
    equations = dict(zip(view.problem.state_names, view.problem.dynamics, strict=True))
    return filter(calls.__contains__, lookups(equations[state]) if state in equations else ())


def _sampled(
    view: View, calls: list[Call], time: float, shape: tuple[int, int]
) -> tuple[Floats, Floats, list[Floats]]:
    """Each call at a time, and then at others, so that all panels share one scale."""
    across, up = (
        axis.low + (np.arange(count) + 0.5) * axis.length / count
        for axis, count in zip((view.across, view.up), shape, strict=True)
    )
    moves = not view.has_time and any(TIME in names(call) for call in calls)
    times = np.array([time, *np.linspace(0, view.horizon, _TIMES * moves)])[:, None, None]
    variables: dict[str, Any] = {TIME: times, **view.sliced}
    variables |= {view.across.name: across, view.up.name: up[:, None]}
    whole = len(times), len(up), len(across)
    return across, up, [np.broadcast_to(evaluate(call, variables), whole) for call in calls]
