"""The look of every figure. Whatever differs in colour also differs in pattern or lightness."""

from __future__ import annotations

import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from drstl_cli.expression.spelling import printable

# From Okabe and Ito's palette for colour-blind readers.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
INK, GREY = "#222222", "#777777"
TUBE: dict[str, Any] = {"facecolor": "#f0d3e4", "edgecolor": PURPLE, "linewidth": 0.9}
PAGE_WIDTH = 7.2  # inches: two columns of a paper

Key = dict[str, Artist]  # what a legend will show, by its text

_SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "legend.handleheight": 1.1,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-4, 5),
    "hatch.linewidth": 0.5,
    "text.parse_math": False,  # a `$` in a user's name is a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "drstl",
}
_CHARACTERS_AN_INCH = 13
_NO_GLYPH = r"Glyph (\d+) .* missing from"


@contextmanager
def page(
    width: float, height: float, layout: Literal["compressed", "constrained"] = "compressed"
) -> Iterator[Figure]:
    """A figure that needs no display, and that no matplotlibrc alters. Save it in the block."""
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(record=True) as seen,
    ):
        warnings.filterwarnings("always", _NO_GLYPH)
        figure = Figure((width, height), dpi=110, layout=layout)
        FigureCanvasAgg(figure)
        yield figure
    found = [(re.match(_NO_GLYPH, str(each.message)), each.message) for each in seen]
    if letters := "".join(dict.fromkeys(chr(int(match[1])) for match, _ in found if match)):
        cause = f"the figure's font has no {printable(letters, 20)}, so they are drawn as boxes"
        warnings.warn(cause, stacklevel=1)
    for other in (message for match, message in found if not match):
        warnings.warn(other, stacklevel=1)


def add_title(figure: Figure, *lines: str) -> None:
    width = int(figure.get_figwidth() * _CHARACTERS_AN_INCH)
    wrapped = [textwrap.fill(printable(line, 3 * width), width) for line in lines if line]
    figure.suptitle("\n".join(wrapped))


def add_legend(figure: Figure, key: Mapping[str, Artist]) -> None:
    """Put the legend below the panels, where it hides nothing, in as many columns as fit."""
    for columns in dict.fromkeys(-(-len(key) // rows) for rows in range(1, len(key) + 1)):
        # Texts are set afterwards, since Matplotlib drops a label that starts with `_`.
        legend = figure.legend(
            list(key.values()), ["-"] * len(key), loc="outside lower center", ncols=columns
        )
        for text, label in zip(legend.get_texts(), key, strict=True):
            text.set_text(textwrap.fill(printable(label, 200), 70))
        if columns == 1 or legend.get_window_extent().width <= 0.98 * figure.bbox.width:
            return
        legend.remove()
