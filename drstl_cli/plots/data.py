"""A problem's fields beneath a figure: a pair that moves the two axes as arrows, one as shading."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import TIME, Call, lookups, names
from drstl_cli.hj.grid import Floats
from drstl_cli.plots import style
from drstl_cli.plots.view import View
from drstl_cli.problem.loading.coverage import calls_of_fields

_SHADES = LinearSegmentedColormap.from_list("field", ["#fbf8f1", "#b9a988"])
_NO_DATA = "#e3cfe0"
_PIXELS, _ARROWS = 300, 22  # along the longer side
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
        if fastest := np.nan_to_num(np.hypot(u, v)).max():
            look: dict[str, Any] = {
                "color": _ARROW,
                "width": 0.003,
                "zorder": 1.8,
                "pivot": "middle",
            }
            axes.quiver(
                across, up, u, v, scale=1.1 * _ARROWS * fastest, scale_units="width", **look
            )
        text = f"{calls.pop(pair[0])}, {calls.pop(pair[1])}: up to {fastest:.2g}"
        key[text] = Line2D(
            [], [], linestyle="", marker=r"$\rightarrow$", markersize=11, color=_ARROW
        )
    for call, name in list(calls.items())[:1]:
        across, up, (values,) = _sampled(view, [call], time, (_PIXELS, _PIXELS))
        shades = _SHADES.with_extremes(bad=_NO_DATA)
        axes.pcolormesh(across, up, values, cmap=shades, zorder=0, rasterized=True)
        if np.isfinite(values).any():
            text = f"{name}: {np.nanmin(values):.4g} (light) to {np.nanmax(values):.4g} (dark)"
            key[text] = Patch(facecolor=_SHADES(0.7))
        if np.isnan(values).any():
            key[f"{name} has no value"] = Patch(facecolor=_NO_DATA)


def _moving(view: View, state: str, calls: dict[Call, str]) -> Iterator[Call]:
    equations = dict(zip(view.problem.state_names, view.problem.dynamics, strict=True))
    return filter(calls.__contains__, lookups(equations[state]) if state in equations else ())


def _sampled(
    view: View, calls: list[Call], time: float, shape: tuple[int, int]
) -> tuple[Floats, Floats, list[Floats]]:
    across, up = (
        axis.low + (np.arange(count) + 0.5) * (axis.high - axis.low) / count
        for axis, count in zip((view.across, view.up), shape, strict=True)
    )
    variables: dict[str, Any] = {TIME: time, **view.sliced}
    variables |= {view.across.name: across, view.up.name: up[:, None]}
    return across, up, [np.broadcast_to(evaluate(c, variables), shape[::-1]) for c in calls]
