"""The parts of an expression that change in steps. It can jump only where one of them changes."""

from __future__ import annotations

from drstl_cli.expression.tree import Call, Expression, call, parts


def switch_of(part: Expression) -> Expression | None:
    """A step function that tells which of its branches a call takes; None if it has but one."""
    if not isinstance(part, Call):
        return None
    match part.function, part.arguments:
        case "sign" | "floor" | "ceil", _:
            return part
        case "if", (test, _, _):
            return call("if", test, 1, 0)
        case "wrap", (x, low, high):
            return call("floor", call("div", call("sub", x, low), call("sub", high, low)))
        case "atan2", (y, x):  # 0 on the cut
            return call("sign", call("max", call("abs", y), x))
    return None


def switches(expression: Expression) -> list[Expression]:
    return list(dict.fromkeys(filter(None, map(switch_of, parts(expression)))))
