"""Symbolic derivatives, made to be evaluated over intervals.

Where the result is finite over a box, the expression is Lipschitz there, and the result holds its
slope almost everywhere. `jump(g)` is 0 where g is constant, and unbounded elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce

from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import Call, Expression, Name, Number, call

ZERO, ONE = Number(0.0), Number(1.0)


def derivative(expression: Expression, rates: Mapping[str, Expression]) -> Expression:
    """How fast an expression changes while its variables change at these rates; others stay."""
    if not isinstance(expression, Call):
        return rates.get(expression.name, ZERO) if isinstance(expression, Name) else ZERO
    slopes = [derivative(argument, rates) for argument in expression.arguments]
    if all(slope == ZERO for slope in slopes):
        return ZERO
    if expression.function in ("sign", "floor", "ceil"):
        return _jump(expression)
    if expression.function in _OUTER:
        return _mul(_OUTER[expression.function](expression.arguments[0], expression), slopes[0])
    return _RULES[expression.function](expression, *expression.arguments, *slopes)


def _jump(step_function: Expression) -> Expression:
    """The hull is taken inside, so that a jump from one side of a seam to the other is seen."""
    return call("jump", split_at_seams(step_function))


def _add(a: Expression, b: Expression) -> Expression:
    return b if a == ZERO else a if b == ZERO else call("add", a, b)


def _sub(a: Expression, b: Expression) -> Expression:
    return a if b == ZERO else call("neg", b) if a == ZERO else call("sub", a, b)


def _mul(a: Expression, b: Expression) -> Expression:
    return ZERO if ZERO in (a, b) else b if a == ONE else a if b == ONE else call("mul", a, b)


def _square(x: Expression) -> Expression:
    return call("pow", x, 2)


def _pow(f: Call, x: Expression, y: Expression, dx: Expression, dy: Expression) -> Expression:
    lower: Expression = call("pow", x, call("sub", y, 1))
    if isinstance(y, Number) and y.value.is_integer() and abs(y.value) < 2**52:
        lower = x if y.value == 2 else call("pow", x, y.value - 1)
    return _add(_mul(_mul(y, lower), dx), _mul(_mul(f, call("log", x)), dy))


def _extreme(f: Call, a: Expression, b: Expression, da: Expression, db: Expression) -> Expression:
    """The slope of whichever argument a min or max picks, or any between if it may be either."""
    lead = call("sub", *((a, b) if f.function == "max" else (b, a)))
    share = call("mul", call("add", call("sign", lead), 1), 0.5)
    return _add(_mul(share, da), _mul(call("sub", 1, share), db))


def _atan2(f: Call, y: Expression, x: Expression, dy: Expression, dx: Expression) -> Expression:
    turning = call("div", _sub(_mul(x, dy), _mul(y, dx)), call("add", _square(x), _square(y)))
    off_cut = call("sign", call("max", call("abs", y), x))
    return call("add", turning, _jump(off_cut))


def _wrap(f: Call, x: Expression, low: Expression, high: Expression, *d: Expression) -> Expression:
    turns = call("floor", call("div", call("sub", x, low), call("sub", high, low)))
    return call("add", _sub(d[0], _mul(turns, _sub(d[2], d[1]))), _jump(turns))


def _if(f: Call, margin: Expression, a: Expression, b: Expression, *d: Expression) -> Expression:
    jump = ZERO if d[0] == ZERO else _jump(call("if", margin, 1, 0))
    return _add(ZERO if d[1] == d[2] == ZERO else call("if", split_at_seams(margin), *d[1:]), jump)


def _lookup(f: Call, data: Expression, *point_and_rates: Expression) -> Expression:
    point, rates = f.arguments[1:], point_and_rates[len(f.arguments) :]
    return reduce(_add, (_mul(call("slope", data, n, *point), d) for n, d in enumerate(rates)))


# The derivative of a function f of one argument x.
_OUTER: dict[str, Callable[[Expression, Expression], Expression]] = {
    "sin": lambda x, f: call("cos", x),
    "cos": lambda x, f: call("neg", call("sin", x)),
    "tan": lambda x, f: call("add", 1, _square(f)),
    "asin": lambda x, f: call("div", 1, call("sqrt", call("sub", 1, _square(x)))),
    "acos": lambda x, f: call("div", -1, call("sqrt", call("sub", 1, _square(x)))),
    "atan": lambda x, f: call("div", 1, call("add", 1, _square(x))),
    "sinh": lambda x, f: call("cosh", x),
    "cosh": lambda x, f: call("sinh", x),
    "tanh": lambda x, f: call("sub", 1, _square(f)),
    "exp": lambda x, f: f,
    "log": lambda x, f: call("div", 1, x),
    "sqrt": lambda x, f: call("div", 0.5, f),
    "abs": lambda x, f: call("sign", x),
}
# Each takes the call, its arguments, and their derivatives.
_RULES: dict[str, Callable[..., Expression]] = {
    "add": lambda f, a, b, da, db: _add(da, db),
    "sub": lambda f, a, b, da, db: _sub(da, db),
    "neg": lambda f, a, da: call("neg", da),
    "mul": lambda f, a, b, da, db: _add(_mul(da, b), _mul(a, db)),
    "div": lambda f, a, b, da, db: call("div", _sub(da, _mul(f, db)), b),
    **{"pow": _pow, "min": _extreme, "max": _extreme, "atan2": _atan2, "if": _if},
    "lookup": _lookup,
    "wrap": _wrap,
}
