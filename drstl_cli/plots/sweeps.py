"""The bound against a key that a batch varied."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.lines import Line2D

from drstl_cli.expression.spelling import printable
from drstl_cli.plots import style
from drstl_cli.plots.files import save_figure

Series = Mapping[str, Sequence[tuple[float | str, float | None, bool]]]  # key, bound, proved

# Of coprime lengths, so that the combinations do not repeat for a long time.
_COLOURS = style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.INK
_DASHES = "-", "--", "-.", ":"
_MARKERS = "os^Dv<p"
_ROW = 0.06  # of the highest bound: the height of one series' marks below the zero line


def draw_sweep(key: str, series: Series, path: Path) -> None:
    """One line a series. A bound of None breaks the line, and is marked below zero."""
    values = list(dict.fromkeys(value for points in series.values() for value, *_ in points))
    named = any(isinstance(value, str) for value in values)
    places = {value: float(n if named else value) for n, value in enumerate(values)}
    top = max((bound or 0 for points in series.values() for _, bound, _ in points), default=0) or 1
    some_proved = any(proved for points in series.values() for *_, proved in points)
    with style.page(5.2, 3.4 + 0.16 * len(series)) as figure:
        axes, legend, rows = figure.add_subplot(), style.Key(), 0
        looks = zip(series.items(), cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS))
        for (name, points), colour, dashes, marker in looks:
            table = np.array([(places[value], *rest) for value, *rest in points], float)
            x, bounds, proved = np.array(sorted(table, key=lambda row: row[0])).reshape(-1, 3).T
            (legend[name],) = axes.plot(
                x, bounds, color=colour, linestyle=dashes, marker=marker, ms=4.5, clip_on=False
            )
            if (tested := (proved == 0) & ~np.isnan(bounds)).any() and some_proved:
                (legend["tested, not proved"],) = axes.plot(
                    x[tested],
                    bounds[tested],
                    "o",
                    color=style.INK,
                    mfc="none",
                    ms=10,
                    clip_on=False,
                )
            if len(missing := x[np.isnan(bounds)]):
                rows += 1
                below = np.full(len(missing), -rows * _ROW * top)
                axes.plot(missing, below, marker, color=colour, markerfacecolor="none", ms=4.5)
        label = "proved bound" if some_proved else "tested bound"
        axes.set(xlabel=printable(key), ylabel=label, ylim=(0, 1.06 * top))
        axes.grid(color="#e5e5e5", linewidth=0.5)
        if rows:
            floor = -(rows + 0.8) * _ROW * top
            axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= 1.06 * top])
            axes.set_ylim(floor, 1.06 * top)
            axes.axhspan(floor, 0, color="#eeeeee", linewidth=0, zorder=0)
            legend["no bound: infeasible or failed"] = Line2D(
                [], [], linestyle="", marker="o", color=style.INK, markerfacecolor="none"
            )
        if named:
            labels = [printable(str(value), 32) for value in values]
            axes.set_xticks(range(len(values)), labels)
            if len(labels) * max(map(len, labels)) > 55:
                axes.set_xticks(range(len(values)), labels, rotation=35, ha="right")
        elif min(places.values(), default=0) > 0 and _spans_decades(sorted(places.values())):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.tick_params(which="minor", labelbottom=False)
        style.add_legend(figure, legend)
        save_figure(figure, path)


def _spans_decades(values: Sequence[float]) -> bool:
    """Whether most points would crowd at the left end of a linear axis."""
    return values[-1] >= 100 * values[0] and float(np.median(values)) < values[-1] / 8
