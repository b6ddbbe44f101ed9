"""The safety filter: the control nearest to a preferred one that leaves a reserve of value."""

from __future__ import annotations

import numpy as np

from drstl_cli.control import tuning
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.stl.automaton import ACCEPTING


def filtered(
    lookahead: Lookahead, instant: int, states: Floats, modes: Integers, preferred: Integers
) -> Decision:
    """`preferred` has a row of the controls for each run. With no reserve, the best is taken."""
    controls, limit = lookahead.scheme.controls, lookahead.scheme.grid.saturation
    ranges = np.maximum(np.ptp(controls, axis=0), np.finfo(float).tiny)

    def bonus(values: Floats, run: Integers) -> Floats:
        offsets = (controls[:, None] - controls[preferred[run]]) / ranges
        distance = np.sqrt((offsets**2).sum(axis=2) / max(len(ranges), 1))
        # In place of the value, and more than any other term of the score.
        score = limit * (12 - 4 * distance + (distance == 0)) - values
        return np.where((values >= tuning.RESERVE) | (modes[run] == ACCEPTING), score, 0)

    return lookahead.decide(instant, states, modes, bonus)
