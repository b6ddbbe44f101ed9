"""The functions that a file may call, each built from the few that trees hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from drstl_cli.expression.numbers import NUMPY
from drstl_cli.expression.syntax import refusal
from drstl_cli.expression.tree import FUNCTIONS, Expression, Number, call


def apply(function: str, *arguments: Expression | float) -> Expression:
    """A call, or its value if the arguments are constants. That value must be finite."""
    node = call(function, *arguments)
    values = [a.value for a in node.arguments if isinstance(a, Number)]
    if function == "div" and node.arguments[1] == Number(0.0):
        raise refusal("divides by zero; change the divisor")
    if len(values) < len(arguments):
        return node
    # In floating point even 9**9**9 takes no time.
    with np.errstate(all="ignore"):
        value = float(NUMPY[function](*map(np.float64, values)))
    if math.isnan(value):
        raise refusal("is not a real number; keep the arguments in the function's domain")
    if math.isinf(value):
        raise refusal("is infinite or too large; keep constants below 1e308")
    return Number(value)


def join(function: str, parts: Sequence[Expression]) -> Expression:
    """Like `tree.fold`, with constants folded."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    return apply(function, join(function, parts[:middle]), join(function, parts[middle:]))


def hypot(*sides: Expression) -> Expression:
    return apply("sqrt", join("add", [apply("pow", side, 2) for side in sides]))


def _logarithm(x: Expression, base: Expression | float) -> Expression:
    return apply("div", apply("log", x), apply("log", base))


def _asinh(x: Expression) -> Expression:
    # By symmetry, as x + sqrt(x² + 1) cancels for negative x.
    size = apply("log", apply("add", apply("abs", x), hypot(x, Number(1.0))))
    return apply("mul", apply("sign", x), size)


def _acosh(x: Expression) -> Expression:
    return apply("log", apply("add", x, apply("sqrt", apply("sub", apply("pow", x, 2), 1))))


def _atanh(x: Expression) -> Expression:
    return apply("mul", 0.5, apply("log", apply("div", apply("add", 1, x), apply("sub", 1, x))))


Functions = Mapping[str, Callable[..., Expression]]  # a file's own, which check their arguments
NO_FUNCTIONS: Functions = {}

# Each function's number of arguments, where None means two or more, and its builder.
LIBRARY: dict[str, tuple[int | None, Callable[..., Expression]]] = {
    **{name: (count, partial(apply, name)) for name, count in FUNCTIONS.items()},
    "min": (None, lambda *parts: join("min", parts)),
    "max": (None, lambda *parts: join("max", parts)),
    "hypot": (None, hypot),
    "pow": (2, partial(apply, "pow")),
    "square": (1, lambda x: apply("pow", x, 2)),
    "log2": (1, lambda x: _logarithm(x, 2)),
    "log10": (1, lambda x: _logarithm(x, 10)),
    "sec": (1, lambda x: apply("div", 1, apply("cos", x))),
    "csc": (1, lambda x: apply("div", 1, apply("sin", x))),
    "cot": (1, lambda x: apply("div", 1, apply("tan", x))),
    "asinh": (1, _asinh),
    "acosh": (1, _acosh),
    "atanh": (1, _atanh),
    "clip": (3, lambda x, low, high: apply("min", apply("max", x, low), high)),
    "mod": (2, lambda x, period: apply("wrap", x, 0, period)),
    "degrees": (1, lambda x: apply("mul", x, 180 / math.pi)),
    "radians": (1, lambda x: apply("mul", x, math.pi / 180)),
}
SYNONYMS = {
    **{"arc" + name[1:]: name for name in ["asin", "acos", "atan", "atan2"]},
    **{"arc" + name[1:]: name for name in ["asinh", "acosh", "atanh"]},
    **{"ln": "log", "sgn": "sign", "fabs": "abs", "power": "pow", "clamp": "clip"},
    **{"minimum": "min", "maximum": "max"},
    **{"deg": "degrees", "rad2deg": "degrees", "rad": "radians", "deg2rad": "radians"},
}
LIBRARY.update({synonym: LIBRARY[name] for synonym, name in SYNONYMS.items()})
