"""Tests whether a condition holds at every point of a zonotope or a sweep."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.expression.affine import Affine
from drstl_cli.expression.cost import operations
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import TIME, Expression, names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import in_literals, seamless, strict_margin
from drstl_cli.stl.formula import And, Formula, Or, children
from drstl_cli.work import count

Test = Callable[[Zonotope | Sweep], bool]  # whether a condition holds all over a set


class Conditions:
    """Builds tests of a problem's conditions over sets.

    A union passes only if one of its parts holds on the whole set, so no sweep can jump a wall.
    """

    def __init__(self, problem: Problem, memory: int = 0) -> None:
        """`memory` is the number of rows that the controller's memory takes in the zonotopes."""
        self._rows = {name: n for n, name in enumerate(problem.state_names)}
        self._rows[TIME] = Rows.of(problem, memory=memory).time
        self._spare = problem.settings.margin
        self._over_sets = cache(lambda margin: Program([margin]))

    def test_of(self, condition: Formula) -> Test:
        """Return a test that is true of a set only if the condition holds at all its points."""
        return self._test_of(seamless(in_literals(condition, self._spare)))

    def _test_of(self, part: Formula) -> Test:
        """Build a test that tries the bounding box first, and then affine arithmetic on the set."""
        margin = strict_margin(part)
        if isinstance(part, And):
            tests = list(map(self._test_of, part.parts))
            return lambda states: all(each(states) for each in tests)
        over_boxes = Program([split_at_seams(margin)])
        pieces = cache(lambda: list(map(self._test_of, children(part))))
        read = {name: n for name, n in self._rows.items() if name in names(margin)}
        size = operations([margin])
        places, proved = list(read.values()), [Interval(np.inf, -np.inf)]

        def on_box(low: Floats, high: Floats) -> Interval:
            count("enclosure", size)
            intervals = dict(zip(read, map(Interval, low, high), strict=True))
            return as_interval(over_boxes(intervals, INTERVALS)[0])

        def test(states: Zonotope | Sweep) -> bool:
            low, high = states.box.low[places], states.box.high[places]
            if ((proved[0].low <= low) & (high <= proved[0].high)).all() and places:
                return True
            # A tube moves slowly, so proving the condition on a wider box saves the next few tests.
            wider = Interval(low - (high - low) / 4, high + (high - low) / 4)
            if on_box(*wider).low >= 0:
                proved[0] = wider
                return True
            least, most = on_box(low, high)
            if not least < 0 <= most:
                return bool(least >= 0)
            if isinstance(part, Or):
                return any(each(states) for each in pieces())
            return self.least(margin, states) >= 0

        return test

    def least(self, margin: Expression, states: Zonotope | Sweep) -> float:
        """Return a lower bound of `margin` over the set, or NaN if it may be undefined there."""
        count("relaxed operation", operations([margin]))
        affine = Affine(states.box, states.extent)
        forms = {name: affine.variable(n) for name, n in self._rows.items()}
        form = affine.form(self._over_sets(margin)(forms, affine.backend)[0])
        return float(affine.range_of(form).low)
