"""Where to cut a tube: at a kink or a jump of the law, at the edge of a goal, or in half.

Each function gives the cuts that it wishes for. None of this is trusted.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.steering import Steering
from drstl_cli.checker.gains.zonotope import Zonotope
from drstl_cli.engines.tubes import tuning
from drstl_cli.expression.affine import Affine, Form
from drstl_cli.expression.cost import operations
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, Call, Expression, call, names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import in_literals, strict_margin
from drstl_cli.stl.formula import Formula
from drstl_cli.work import count

_ROOM = 1e-8  # of a form's size: far more than a cut's rounding, so that a side is clear of a jump


class Wish(NamedTuple):
    """A cut along normal·y = offset. Those with more `weight` are made first."""

    weight: float
    normal: Floats
    offset: float


class _Line(NamedTuple):
    """A value that is within `slack` of normal·y - offset, which lies from `low` to `high`."""

    normal: Floats
    offset: float
    slack: float
    low: float
    high: float

    @classmethod
    def of(cls, form: Form, affine: Affine, states: Zonotope, rows: Rows, noise: float) -> _Line:
        normal, origin = form.slopes[: rows.command.start], affine.origin[: rows.command.start]
        offset = float(normal @ origin - form.centre)
        ends = states.extent(np.pad(normal, (0, rows.size - len(normal))), 0 * states.centre)
        low, high = float(ends.low - offset), float(ends.high - offset)
        slack = 1.01 * (form.error + noise) + _ROOM * (abs(offset) + high - low)
        return cls(normal, offset, slack, low, high)

    def cut(self, at: float, least: float) -> Iterator[Wish]:
        """Where the value is `at`, if more than `least` of its range lies on each side."""
        if (overhang := min(at - self.low, self.high - at)) > least:
            yield Wish(overhang / (self.high - self.low), self.normal, self.offset + at)


def at_kinks(steering: Steering, rows: Rows, states: Zonotope, decision: int) -> Iterator[Wish]:
    """A jump gets a cut on each side, with what the sensor cannot tell apart between them."""
    computed, inputs = steering.inputs(states, decision)
    affine, tests = computed.affine, list[tuple[Form, bool]]()

    def noting(name: str, *arguments: Any) -> Any:
        test = affine.backend["sub"](*arguments) if name in ("min", "max") else arguments[0]
        tests.append((affine.form(test), name in ("if", "sign")))
        return computed.backend[name](*arguments)

    noted = {name: partial(noting, name) for name in ["min", "max", "abs", "if", "sign"]}
    steering.decider(inputs, {**computed.backend, **noted})
    for form, is_jump in tests:
        noise = float(abs(form.slopes[rows.size :]) @ steering.error)
        line = _Line.of(form, affine, states, rows, noise)
        if is_jump:
            for side in line.slack, -line.slack:
                yield from (w._replace(weight=1 + w.weight) for w in line.cut(side, line.slack / 9))
        else:
            yield from line.cut(0, max(line.slack, tuning.LEAST_OVERHANG * (line.high - line.low)))


class Goal:
    """The cuts that part the states within a condition from the others."""

    def __init__(self, problem: Problem, rows: Rows, condition: Formula) -> None:
        sides = list(_sides(strict_margin(in_literals(condition, problem.settings.margin))))
        self._program, self._operations, self._rows = Program(sides), operations(sides), rows
        self._places = {name: n for n, name in enumerate(problem.state_names)} | {TIME: rows.time}

    def at_edges(self, states: Zonotope) -> Iterator[Wish]:
        count("relaxed operation", self._operations)
        affine = Affine(states.box, states.extent)
        variables = {name: affine.variable(row) for name, row in self._places.items()}
        forms = map(affine.form, self._program(variables, affine.backend))
        lines = [_Line.of(form, affine, states, self._rows, 0.0) for form in forms]
        if all(
            line.high - line.slack > tuning.LEAST_OVERHANG * (line.high - line.low)
            for line in lines
        ):
            for line in lines:
                yield from line.cut(line.slack, line.slack / 9)


def _sides(margin: Expression) -> Iterator[Expression]:
    """Smoother margins, whose least is this one."""
    match margin:
        case Call("min", parts):
            for part in parts:
                yield from _sides(part)
        case Call("sub", (most, Call("abs", (inner,)))):
            yield from (call(name, most, inner) for name in ["sub", "add"])
        case Call("sub", (most, Call("max", parts))):
            for part in parts:
                yield from _sides(call("sub", most, part))
        case Call("sub", (Call("min", parts), least)):
            for part in parts:
                yield from _sides(call("sub", part, least))
        case _:
            yield margin


def curved_states(problem: Problem) -> list[int]:
    """Those along which f's slopes change, so that a thinner piece loses less."""
    variables = {variable.name for variable in problem.variables}
    return [
        row
        for row, name in enumerate(problem.state_names)
        if any(names(derivative(f, {name: ONE})) & variables for f in problem.dynamics)
    ]


def in_half(rows: Rows, states: Zonotope, among: list[int]) -> Iterator[Wish]:
    """Along some states. The widest for its range weighs most."""
    for row in among:
        if (share := states.radii[row] / rows.lengths[row]) > _ROOM:
            yield Wish(float(share), np.eye(rows.command.start)[row], float(states.centre[row]))
