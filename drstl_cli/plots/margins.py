"""A conjunct's margin against time: how far a rollout is inside each of its conditions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from drstl_cli.expression.spelling import printable
from drstl_cli.expression.tree import TIME
from drstl_cli.plots import style
from drstl_cli.plots.tracks import Track
from drstl_cli.stl.formula import Formula, Temporal, Until, children, describe, is_condition
from drstl_cli.validation.signals import signal_of

_WINDOW = "when a condition can count"
_SHADE: dict[str, Any] = {"color": style.GREEN, "alpha": 0.12, "linewidth": 0}


def asked(
    formula: Formula, opens: float = 0.0, closes: float = 0.0
) -> Iterator[tuple[Formula, float, float]]:
    """Yield each condition of a formula in normal form, with the first and last time it matters."""
    if is_condition(formula):
        yield formula, opens, closes
    elif isinstance(formula, Until):
        yield from asked(formula.left, opens + formula.hold_from, closes + formula.end)
        yield from asked(formula.right, opens + formula.start, closes + formula.end)
    else:
        start, end = (formula.start, formula.end) if isinstance(formula, Temporal) else (0, 0)
        for child in children(formula):
            yield from asked(child, opens + start, closes + end)


def draw_margin(
    strip: Axes, part: tuple[Formula, float, float], tracks: Sequence[Track], key: style.Key
) -> None:
    """Plot one condition's margin over time. It holds where the margin is not negative.

    `part` is an item of `asked`. Only the margins within its window set the vertical scale.
    """
    (condition, opens, closes), problem = part, tracks[0].law.problem
    signal, near = signal_of(condition, problem.settings.margin), [0.0]
    for track in tracks:
        times = track.traces.times[: track.samples()]
        points = dict(
            zip(problem.state_names, track.traces.states[:, : len(times), 0], strict=True)
        )
        with np.errstate(all="ignore"):
            values = np.broadcast_to(signal.at({**points, TIME: times}), times.shape)
        strip.plot(times, values, **{**track.look, "linewidth": 1.0})
        counted = values[(opens <= times) & (times <= closes) & np.isfinite(values)]
        near += [counted.max(initial=0.0), counted.min(initial=0.0)]
    top = max(near) or -min(near) or 1.0
    strip.set_ylim(min(max(1.15 * min(near), -top), -0.15 * top), 1.15 * top)
    strip.axhline(0, color=style.GREY, linewidth=0.6)
    strip.axvspan(opens, min(closes, tracks[0].traces.times[-1]), **_SHADE)
    if opens == closes:
        strip.axvline(opens, color=style.GREEN, alpha=0.4, linewidth=2)
    key[_WINDOW] = Patch(**_SHADE)
    strip.set_ylabel("margin")
    strip.set_title(printable(describe(condition), 48), loc="left", fontsize=8, pad=2)
