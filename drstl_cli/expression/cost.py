"""What it costs to evaluate expressions, for the counting of work."""

from __future__ import annotations

from collections.abc import Iterable

from drstl_cli.expression.tree import Call, Expression, parts

_OPERATIONS_A_CORNER = 5  # of the cell in which data are read


def operations(expressions: Iterable[Expression]) -> int:
    """About how many it takes to evaluate some expressions together. Reading data takes many."""
    calls = {part for each in expressions for part in parts(each) if isinstance(part, Call)}
    return 1 + sum(
        _OPERATIONS_A_CORNER * 2 ** len(c.arguments[1:]) if c.function == "lookup" else 1
        for c in calls
    )


def affine_operations(expressions: Iterable[Expression]) -> int:
    """The same in affine arithmetic, counted in sums. A curved function takes far longer."""
    calls = {part for each in expressions for part in parts(each) if isinstance(part, Call)}
    costs = {"add": 1, "sub": 1, "neg": 1, "mul": 2, "div": 2, "lookup": 40}
    return 1 + sum(costs.get(call.function, 10) for call in calls)
