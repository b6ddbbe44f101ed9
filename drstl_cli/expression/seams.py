"""Rewrites a tree so that interval arithmetic treats the two sides of a wrap's jump apart.

Over a jump, wrap(x) takes values at both ends of its range. One interval would hold all between.
"""

from __future__ import annotations

from drstl_cli.expression.tree import Call, Expression, call, parts, replace_part

_MOST_WRAPS = 4  # in one part of a tree; each doubles its size
_SIDES = ("wrap_before", "wrap_after")


def split_at_seams(expression: Expression, most: int = _MOST_WRAPS) -> Expression:
    """The same function, as the hull of its cases before and after each jump.

    It encloses values, and must never be given a derivative: each case has no jump of its own.
    """
    wraps = _wraps(expression)
    if not isinstance(expression, Call) or not wraps or not most:
        return expression
    assert not any(isinstance(p, Call) and p.function == "jump" for p in parts(expression))
    if expression.function in ("min", "max"):
        first, second = map(_wraps, expression.arguments)
        wraps = [wrap for wrap in first if wrap in second] if expression.function == "max" else []
        if not wraps:  # a least value is then found for each argument alone
            return call(
                expression.function, *(split_at_seams(a, most) for a in expression.arguments)
            )
    cases = (Call(side, wraps[0].arguments) for side in _SIDES)
    rewritten = (replace_part(expression, wraps[0], case) for case in cases)
    return call("hull", *(split_at_seams(case, most - 1) for case in rewritten))


def rejoined(case: Expression) -> Expression:
    """The whole expression of which this is one case."""
    if not isinstance(case, Call):
        return case
    function = "wrap" if case.function in _SIDES else case.function
    return Call(function, tuple(map(rejoined, case.arguments)))


def _wraps(expression: Expression) -> list[Call]:
    return [p for p in parts(expression) if isinstance(p, Call) and p.function == "wrap"]
