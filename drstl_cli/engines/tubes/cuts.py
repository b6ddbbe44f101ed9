"""Where to cut a tube: at a test of the law, at the edge of a goal, or in half.

Each function proposes cuts, and the builder chooses among them. None of this is trusted.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drstl_cli.checker.gains.pieces import Branch, Cut, Piece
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

_ROOM = 1e-8  # of a form's size: far more than a cut's rounding, so that a side is within a goal


# A proposed cut with its priority. It names piece 0, and the builder fills in the right piece.
Wish = tuple[float, Cut | Branch]


def at_a_test(steering: Steering, rows: Rows, piece: Piece, decision: int) -> Iterator[Wish]:
    """Proposes a branch at the law's first test whose outcome would cut the decision's error much.

    Only the first is proposed, as a later test may depend on its outcome.
    """
    assert piece.states
    arithmetic, forms = steering.evaluated(piece.states, decision, piece.outcomes)
    memory = [np.ptp(form.interval) for form in forms[: rows.command.start - rows.memory.start]]
    scales = np.array([*memory, *rows.lengths[rows.states.stop : -1]])

    def loss(forms: list[Form]) -> float:
        return float(np.dot([form.error for form in forms], 1 / np.where(scales, scales, np.inf)))

    for number, test in enumerate(arithmetic.tests if loss(forms) > tuning.LEAST_LOSS else ()):
        low, high = arithmetic.affine.range_of(test)
        if low < 0 <= high and number not in dict(piece.outcomes):
            sides = ((*piece.outcomes, (number, holds)) for holds in (False, True))
            least = min(loss(steering.evaluated(piece.states, decision, s)[1]) for s in sides)
            if (gain := loss(forms) - least) > tuning.LEAST_LOSS:
                yield gain, Branch(0, number)
                return


class Goal:
    """Proposes cuts that separate the states that meet a condition from those that do not."""

    def __init__(self, problem: Problem, rows: Rows, condition: Formula) -> None:
        sides = list(_sides(strict_margin(in_literals(condition, problem.settings.margin))))
        self._program, self._operations, self._rows = Program(sides), operations(sides), rows
        self._places = {name: n for n, name in enumerate(problem.state_names)} | {TIME: rows.time}

    def at_edges(self, states: Zonotope) -> Iterator[Wish]:
        count("relaxed operation", self._operations)
        affine = Affine(states.box, states.extent)
        variables = {name: affine.variable(row) for name, row in self._places.items()}
        forms = map(affine.form, self._program(variables, affine.backend))
        size, wishes = self._rows.command.start, []
        for centre, slopes, error, _ in forms:
            low, high = (centre + end - error for end in states.extent(slopes, affine.origin))
            room = _ROOM * (abs(slopes) @ abs(affine.origin) + high - low)
            if not high > tuning.LEAST_OVERHANG * (high - low) + room:
                return
            if low < 0:
                offset = slopes[:size] @ affine.origin[:size] - centre + error + room
                wishes.append((min(high, -low) / (high - low), Cut(0, slopes[:size], offset)))
        yield from wishes


def _sides(margin: Expression) -> Iterator[Expression]:
    """Splits a margin into smoother ones, of which it is the minimum."""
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
    """The states along which f's slopes change, so that a thinner piece linearises better."""
    variables = {variable.name for variable in problem.variables}
    return [
        row
        for row, name in enumerate(problem.state_names)
        if any(names(derivative(f, {name: ONE})) & variables for f in problem.dynamics)
    ]


def in_half(rows: Rows, states: Zonotope, among: list[int]) -> Iterator[Wish]:
    """Proposes to halve a set along each state in `among`, the widest for its range first."""
    for row in among:
        if (share := states.radii[row] / rows.lengths[row]) > _ROOM:
            yield share, Cut(0, np.eye(rows.command.start)[row], float(states.centre[row]))
