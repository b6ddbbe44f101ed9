"""Estimates the cost of evaluating expressions, for the budget of counted work."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from drstl_cli.expression.tree import Call, Expression, parts

_OPERATIONS_A_CORNER = 5  # for each corner of the cell in which a look-up interpolates


def operations(expressions: Iterable[Expression]) -> int:
    """Estimate the operations needed to evaluate the expressions. Shared parts count once."""
    calls = {part for each in expressions for part in parts(each) if isinstance(part, Call)}
    return 1 + sum(
        _OPERATIONS_A_CORNER * 2 ** len(c.arguments[1:]) if c.function == "lookup" else 1
        for c in calls
    )


def step_operations(dynamics: Sequence[Expression]) -> int:
    """Estimate the operations that enclose one step: f, its derivatives, and each state's box."""
    return 3 * operations(dynamics) + 10 * len(dynamics)


def affine_operations(expressions: Iterable[Expression]) -> int:
    """Estimate the cost in affine arithmetic, in additions. A nonlinear function costs many."""
    calls = {part for each in expressions for part in parts(each) if isinstance(part, Call)}
    costs = {"add": 1, "sub": 1, "neg": 1, "mul": 2, "div": 2, "lookup": 40}
    return 1 + sum(costs.get(call.function, 10) for call in calls)
