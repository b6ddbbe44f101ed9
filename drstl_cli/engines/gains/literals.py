"""The constraints on a tube as plain inequalities: the conditions' comparisons, and the limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.idle import idle_states
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.arithmetic import Estimate, fixed_normal
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.tree import (
    TIME,
    Call,
    Expression,
    Name,
    call,
    is_affine,
    lookups,
    names,
    parts,
    replace_part,
)
from drstl_cli.hj.gaps import gaps_of
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of, in_literals, seamless, strict_margin
from drstl_cli.stl.formula import And, Formula, Or
from drstl_cli.symbolic.functions import Symbols, column, entries
from drstl_cli.symbolic.points import POINTS

_MOST_SPLITS = 3  # of one comparison, at its abs, min and max; each doubles its parts


class Junction(NamedTuple):
    """A conjunction (`is_all`) or a disjunction. An integer part is the index of a literal."""

    is_all: bool
    parts: Sequence[Junction | int]


def slab_widths(values: Floats) -> Floats:
    """The width of the narrowest slab that each literal bounds, or infinity if there is none.

    `values` is shaped (point, literal). Two literals bound a slab if their sum is constant.
    """
    sums = values[:, :, None] + values[:, None]
    is_slab = (np.ptp(sums, axis=0) < 1e-6 * sums[0]) & (len(values) > 1)
    return np.asarray(sums[0].min(axis=1, where=is_slab, initial=np.inf))


class Literals:
    """A problem's literals: the expressions in `margins`, each of which must not be negative.

    Those of the formula's conditions come first. The slice `ranges` keeps the states within their
    ranges and the data until the formula is met, and the slice `limits` bounds the controls. `read`
    indexes the states that the conditions read, and `walls` the conditions' literals that read
    data.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.margins = problem, list[Expression]()
        self.conditions = {
            condition: self._junction(seamless(in_literals(condition, problem.settings.margin)))
            for condition in conditions_of(problem.formula)
        }
        first, read = len(self.margins), frozenset().union(*map(names, self.margins))
        self.read = [n for n, name in enumerate(problem.state_names) if name in read]
        self.walls = [n for n, margin in enumerate(self.margins) if lookups(margin)]
        self.margins += [gap.margin for gap in gaps_of(problem)]
        limited = zip(problem.axes, idle_states(problem), strict=True)
        axes = (a for a, is_idle in limited if not (a.periodic or is_idle or a.is_unlimited))
        self.margins += [margin for axis in axes for margin in _sides(axis)]
        self.ranges = slice(first, len(self.margins))
        self.margins += [m for c in problem.controls if c.low < c.high for m in _sides(c)]
        self.limits = slice(self.ranges.stop, len(self.margins))
        # A tube can be far thinner along a normal than its box, so track its width along each.
        keys = list(map(self._normal_key, self.margins))
        normals = {key: margin for key, margin in zip(keys, self.margins, strict=True) if key}
        self._oblique = list(normals.values())
        self._normal_of = [list(normals).index(key) if key else None for key in keys]

    @property
    def normal_count(self) -> int:
        return len(self._oblique)

    def normals(self, x: Symbols, time: Symbols) -> Symbols:
        """The literals' normals that lie along no axis, at x and a time. Shaped (normal, state)."""
        point = ca.SX.sym("x", x.numel())
        variables = dict(zip(self._problem.state_names, entries(point), strict=True))
        values = column(Program(self._oblique)({**variables, TIME: time}, POINTS))
        return ca.substitute(ca.jacobian(values, point), point, x)

    def least(self, centres: Symbols, radii: Symbols, thinness: Symbols, time: Symbols) -> Symbols:
        """Each literal's least value over a tube's cross-section.

        Centres and radii are of the states and the controls. `thinness` is the width along each of
        the `normals`, as a share of the box's.
        """
        variables = self._problem.variables[: centres.numel()]
        spread = dict(zip((v.name for v in variables), entries(radii), strict=True))
        scales, lows = {axis.name: axis.length for axis in self._problem.axes}, []
        for margin, normal in zip(self.margins, self._normal_of, strict=True):
            share = 1.0 if normal is None else ca.fmin(thinness[normal], 1)
            estimate = Estimate(spread, scales, share)
            forms = {
                name: estimate.variable(name, centres[n])
                for n, name in enumerate(spread)
                if name in names(margin)
            }
            (value,) = Program([margin])({**forms, TIME: time}, estimate.backend)
            lows.append(estimate.range_of(form := estimate.form(value))[0])
            # A thin wall is never violated by much, so without this a long step would land in it.
            if lookups(margin):
                lows[-1] += tuning.WALL_STEEPNESS * ca.fmin(form.centre, 0)
        return column(lows)

    def _junction(self, condition: Formula) -> Junction | int:
        if isinstance(condition, And | Or):
            return Junction(isinstance(condition, And), list(map(self._junction, condition.parts)))
        return self._split(strict_margin(condition), _MOST_SPLITS)

    def _split(self, margin: Expression, splits: int) -> Junction | int:
        """Splits at an abs, min or max into a junction, as the optimiser would stall on a kink."""
        for part in parts(margin) if splits else ():
            if not (isinstance(part, Call) and part.function in ("abs", "min", "max")):
                continue
            outer = replace_part(margin, part, Name("@"))
            slope = derivative(outer, {"@": ONE})
            wraps = any(isinstance(p, Call) and p.function == "wrap" for p in parts(part))
            if is_affine(outer, frozenset("@")) and not names(slope) and not wraps:
                cases = (*part.arguments, call("neg", part.arguments[0]))[:2]
                is_all = (part.function == "min") == (evaluate(slope, {}) > 0)
                each = (replace_part(margin, part, case) for case in cases)
                return Junction(is_all, [self._split(case, splits - 1) for case in each])
        if margin not in self.margins:
            self.margins.append(margin)
        return self.margins.index(margin)

    def _normal_key(self, margin: Expression) -> object:
        """A key that margins with parallel normals share. None along an axis, or for data."""
        states = self._problem.state_names
        if len(names(margin).intersection(states)) < 2 or lookups(margin):
            return None
        return fixed_normal(margin, states) or margin


def _sides(variable: Symbols) -> list[Expression]:
    name = Name(variable.name)
    return [call("sub", name, variable.low), call("sub", variable.high, name)]
