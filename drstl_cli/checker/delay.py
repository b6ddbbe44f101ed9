"""The phases into which a delay cuts a step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.checker.cells import Boxes, Floats
from drstl_cli.expression.intervals import INTERVALS
from drstl_cli.problem.model import Loop

Phase = tuple[tuple[float, float], Floats]  # its start and end, and the controls that may act


def phases(loop: Loop, times: Sequence[float], last: Boxes, new: Floats) -> list[Phase]:
    """The last command acts until the shortest delay, and the new one from the longest.

    In between, anything from one to the other may act. A range of controls has its two ends along a
    first dimension.
    """
    start, end = times
    if not loop.is_delayed:
        return [((start, end), new)]
    early = min(max(float(INTERVALS["add"](start, loop.delay[0]).low), start), end)
    late = min(float(INTERVALS["add"](start, loop.delay[1]).high), end)
    either = np.array([np.minimum(last.low, new), np.maximum(last.high, new)])
    spans = [((start, early), np.array(last)), ((early, late), either), ((late, end), new)]
    return [(span, controls) for span, controls in spans if span[0] < span[1]]
