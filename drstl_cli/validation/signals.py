"""A condition's margin at each sample of a trace, and a lower bound on it between samples."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.mean_value import SegmentBound
from drstl_cli.expression.tree import names
from drstl_cli.hj.grid import Floats
from drstl_cli.stl.conditions import in_literals, seamless, strict_margin
from drstl_cli.stl.formula import Formula
from drstl_cli.validation import tuning

Points = dict[str, Any]


class ConditionSignal:
    """A condition's robustness signal, in the user's units. It is met where at least `spare`."""

    def __init__(self, condition: Formula, spare: float) -> None:
        margin = strict_margin(in_literals(condition))
        self.reads, self._spare = names(margin), spare
        self._program, self._lowest = Program([margin]), SegmentBound(margin)
        self._lowest_in_union = SegmentBound(strict_margin(seamless(in_literals(condition, spare))))

    def at(self, points: Points) -> Any:
        return self._program(points)[0]

    def between(self, first: Points, last: Points, shape: tuple[int, ...]) -> Floats:
        """A lower bound along straight segments. Where it alone would break the condition, the
        segment is halved until a point does, or no part can.
        """
        lowest = np.broadcast_to(self._lowest(first, last), shape).copy()
        holds = np.minimum(self.at(first), self.at(last)) >= self._spare
        (owner,) = (holds & ~(lowest >= self._spare)).ravel().nonzero()
        first, last = (
            {n: np.broadcast_to(x, shape).flat[owner] for n, x in p.items()} for p in (first, last)
        )
        least = lowest.reshape(-1)
        least[owner] = np.inf
        for halving in range(tuning.HALVINGS if len(owner) else 0):
            bound = self._lowest(first, last) + np.zeros(len(owner))
            middle = {name: (first[name] + last[name]) / 2 for name in first}
            clear = (bound >= self._spare) | (self._lowest_in_union(first, last) >= 0)
            broken = ~clear & ~np.asarray(self.at(middle) >= self._spare)
            final = (
                clear
                | broken
                | (halving + 1 == tuning.HALVINGS or len(owner) > tuning.MOST_SEGMENT_PARTS)
            )
            np.minimum.at(
                least, owner[final], np.where(clear, np.fmax(bound, self._spare), bound)[final]
            )
            going = ~final & (least[owner] >= self._spare)
            if not going.any():
                break
            owner = np.tile(owner[going], 2)
            first, last = (
                {name: np.concatenate([a[name][going], b[name][going]]) for name in middle}
                for a, b in [(first, middle), (middle, last)]
            )
        return lowest


signal_of = lru_cache(maxsize=256)(ConditionSignal)
