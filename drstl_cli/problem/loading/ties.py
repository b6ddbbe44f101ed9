"""Makes tests of the time come out as in exact arithmetic, in discrete time and in a controller.

Step 3 of 0.1 is t = 0.3, so `t <= 0.3` holds there and ceil(t / 0.1) is 3, though neither is so in
floating point. A value within rounding error of a threshold is *tied* with it. If any step has a
tie, the value is shifted by a little more than that error, so that the tie counts as equality.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, ULP
from drstl_cli.expression.tree import TIME, Call, Expression, Name, Number, call, names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import And, Atom, Formula, Or, Until, horizon

_ROUNDING = 16 * ULP  # the relative error of a step's time, or of a constant folded by the loader
_MOST_STEPS = 100_000  # far more than a mission may have


def with_ties_settled(problem: Problem) -> Problem:
    own, period = problem.controller, problem.settings.period
    if not period or not (problem.is_discrete or own):
        return problem
    steps = round(min(horizon(problem.formula) / period, _MOST_STEPS))
    ties = _Ties(period * np.arange(steps + 1))
    if own:  # the controller is sampled, even if the plant is continuous
        commands, updates = (tuple(map(ties.expression, x)) for x in (own.commands, own.updates))
        problem = replace(problem, controller=replace(own, commands=commands, updates=updates))
    if not problem.is_discrete:
        return problem
    return replace(
        problem,
        dynamics=tuple(map(ties.expression, problem.dynamics)),
        predicates={name: ties.formula(each) for name, each in problem.predicates.items()},
        formula=ties.formula(problem.formula),
    )


class _Ties:
    def __init__(self, times: np.ndarray) -> None:
        self._times = times

    def formula(self, part: Formula) -> Formula:
        if isinstance(part, Atom):
            return replace(part, margin=self._test(self.expression(part.margin)))
        if isinstance(part, And | Or):
            return replace(part, parts=tuple(map(self.formula, part.parts)))
        if isinstance(part, Until):
            return replace(part, left=self.formula(part.left), right=self.formula(part.right))
        return replace(part, body=self.formula(part.body))

    def expression(self, part: Expression) -> Expression:
        if not isinstance(part, Call) or TIME not in names(part):
            return part
        part = Call(part.function, tuple(map(self.expression, part.arguments)))
        match part.function, part.arguments:
            case "if", (test, met, otherwise):
                return call("if", self._test(test), met, otherwise)
            case "floor", (x,) if nudge := self._nudge(x, at_integers=True):
                return call("floor", call("add", x, nudge))
            case "ceil", (x,) if nudge := self._nudge(x, at_integers=True):
                return call("ceil", call("sub", x, nudge))
            case "sign", (x,) if nudge := self._nudge(x):
                negative = call("if", call("add", x, nudge), 0, -1)
                return call("if", call("sub", x, nudge), 1, negative)
            case "atan2", (y, x) if nudge := self._nudge(y):
                return call("atan2", call("add", y, nudge), x)
            case "wrap", (x, low, high):
                length = call("sub", high, low)
                turns = call("div", call("sub", x, low), length)
                if nudge := self._nudge(turns, at_integers=True):
                    whole = call("floor", call("add", turns, nudge))
                    return call("max", call("sub", x, call("mul", whole, length)), low)
        return part

    def _test(self, margin: Expression) -> Expression:
        """Return the margin, shifted so that it is not negative at a tie."""
        if isinstance(margin, Call) and margin.function in ("min", "max"):
            return Call(margin.function, tuple(map(self._test, margin.arguments)))
        nudge = self._nudge(margin)
        return call("add", margin, nudge) if nudge else margin

    def _nudge(self, value: Expression, at_integers: bool = False) -> float:
        """Return the shift that clears every tie with 0, or with an integer; 0 if there is none."""
        if names(value) != {TIME}:
            return 0.0
        with np.errstate(all="ignore"):
            low, high = Program([_blurred(value)])({TIME: self._times}, INTERVALS)[0]
            threshold = np.rint(low) if at_integers else 0.0
            distance = np.maximum(low - threshold, threshold - high)
            tied = (distance <= 0) & np.isfinite(high - low)
            nudge = 2 * float((high - low)[tied].max(initial=0))
        if (at_integers and nudge > 0.5) or ((distance > 0) & (distance <= nudge)).any():
            raise InputError(
                "a test of the time `t` comes so near its threshold at some step that rounding "
                "would decide it; compare `t` itself with a time between two steps"
            )
        return nudge


def _blurred(part: Expression) -> Expression:
    """Widen the time, and each non-integer constant, to an interval round its rounding error."""
    if isinstance(part, Call):
        return Call(part.function, tuple(map(_blurred, part.arguments)))
    if isinstance(part, Name) or (isinstance(part, Number) and not part.value.is_integer()):
        return call("mul", part, call("hull", 1 - _ROUNDING, 1 + _ROUNDING))
    return part
