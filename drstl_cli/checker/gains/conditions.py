"""Whether a condition holds all over a zonotope, or all over a sweep."""

from __future__ import annotations

from functools import cache

from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.expression.affine import Affine
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import TIME, Expression
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import in_literals, seamless, strict_margin
from drstl_cli.stl.formula import And, Formula, Or


class Conditions:
    """One part of a union must hold over the whole set, so a sweep cannot step over a wall."""

    def __init__(self, problem: Problem) -> None:
        self._rows = {name: n for n, name in enumerate(problem.state_names)}
        self._rows[TIME] = Rows.of(problem).time
        self._literals = cache(lambda c: seamless(in_literals(c, problem.settings.margin)))
        self._over_boxes = cache(lambda part: Program([split_at_seams(strict_margin(part))]))
        self._over_sets = cache(lambda margin: Program([margin]))

    def holds(self, condition: Formula, states: Zonotope | Sweep) -> bool:
        return self._holds(self._literals(condition), states)

    def _holds(self, part: Formula, states: Zonotope | Sweep) -> bool:
        """By the set's box if that is enough, and else by affine arithmetic over the set itself."""
        low, high = states.box
        intervals = {name: Interval(low[n], high[n]) for name, n in self._rows.items()}
        margin = as_interval(self._over_boxes(part)(intervals, INTERVALS)[0])
        if not margin.low < 0 <= margin.high:
            return bool(margin.low >= 0)
        if isinstance(part, And):
            return all(self._holds(each, states) for each in part.parts)
        if isinstance(part, Or):
            return any(self._holds(each, states) for each in part.parts)
        return self.least(strict_margin(part), states) >= 0

    def least(self, margin: Expression, states: Zonotope | Sweep) -> float:
        """A lower bound over the set; NaN if the margin may be undefined."""
        affine = Affine(states.box, states.extent)
        forms = {name: affine.variable(n) for name, n in self._rows.items()}
        form = affine.form(self._over_sets(margin)(forms, affine.backend)[0])
        return float(affine.range_of(form).low)
