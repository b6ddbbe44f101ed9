"""The phases into which a delay cuts a step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats
from drstl_cli.expression.intervals import INTERVALS
from drstl_cli.problem.model import Loop

Phase = tuple[tuple[float, float], Floats]  # its start and end, and the controls that may act


def spans(loop: Loop, times: Sequence[float]) -> list[tuple[tuple[float, float], float]]:
    """The parts of a step, each with the new command's share: 0 until the shortest delay, and 1
    from the longest. In between it is 1/2, and anything from one command to the other may act.
    """
    start, end = times
    if not loop.is_delayed:
        return [((start, end), 1.0)]
    early = min(max(float(INTERVALS["add"](start, loop.delay[0]).low), start), end)
    late = min(float(INTERVALS["add"](start, loop.delay[1]).high), end)
    parts = [((start, early), 0.0), ((early, late), 0.5), ((late, end), 1.0)]
    return [(span, share) for span, share in parts if span[0] < span[1]]


def phases(loop: Loop, times: Sequence[float], last: Boxes, new: Floats) -> list[Phase]:
    """The same with the controls. A range of them has its two ends along a first dimension."""
    acting = {1.0: new}
    if loop.is_delayed:
        either = np.array([np.minimum(last.low, new), np.maximum(last.high, new)])
        acting |= {0.0: np.array(last), 0.5: either}
    return [(span, acting[share]) for span, share in spans(loop, times)]
