"""The arithmetic tree. Operators are calls too, so a back end is just a table of functions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from drstl_cli.expression.data.gridded import Gridded

# Besides `lookup`, trees hold these functions and no others, each with this many arguments.
OPERATORS = {"add": 2, "sub": 2, "mul": 2, "div": 2, "pow": 2, "neg": 1}
OPERATORS["if"] = 3  # if(m, a, b) is a where the margin m is at least 0, and b elsewhere
FUNCTIONS = {
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"], 1),
    **dict.fromkeys(["exp", "log", "sqrt", "abs", "sign", "floor", "ceil"], 1),
    **dict.fromkeys(["atan2", "min", "max"], 2),
    "wrap": 3,  # wrap(x, low, high) moves x into [low, high) by whole periods
}

# The name under which a tree reads the time. No file can declare it, so it never clashes.
TIME = "@t"


@dataclass(frozen=True)
class Number:
    """A constant."""

    value: float


@dataclass(frozen=True)
class Name:
    """A variable: a state, an input or the time."""

    name: str


@dataclass(frozen=True)
class Data:
    """A field or a map. It stands only as the first argument of lookup(data, x, y, ...)."""

    value: Gridded


@dataclass(frozen=True)
class Call:
    """An operator or function applied to its arguments."""

    function: str
    arguments: tuple[Expression, ...]


Expression = Number | Name | Data | Call


def call(function: str, *arguments: Expression | float) -> Call:
    """Build a call, taking plain numbers as constants."""
    return Call(
        function, tuple(a if isinstance(a, Expression) else Number(float(a)) for a in arguments)
    )


def fold(function: str, parts: list[Expression]) -> Expression:
    """Join parts with a two-argument function, in a balanced tree so that it stays shallow."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    return call(function, fold(function, parts[:middle]), fold(function, parts[middle:]))


def names(expression: Expression) -> frozenset[str]:
    """The variables that an expression reads."""
    if isinstance(expression, Call):
        return frozenset().union(*map(names, expression.arguments))
    return frozenset([expression.name] if isinstance(expression, Name) else [])


def parts(expression: Expression) -> Iterator[Expression]:
    """The expression and all its parts, parents first."""
    yield expression
    for argument in expression.arguments if isinstance(expression, Call) else ():
        yield from parts(argument)


def lookups(expression: Expression) -> list[Call]:
    """The parts that read a field or a map."""
    return [p for p in parts(expression) if isinstance(p, Call) and p.function == "lookup"]


def replace_part(expression: Expression, old: Expression, new: Expression) -> Expression:
    if expression == old:
        return new
    if not isinstance(expression, Call):
        return expression
    return Call(expression.function, tuple(replace_part(a, old, new) for a in expression.arguments))


def substitute(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, Call):
        arguments = tuple(substitute(a, replacements) for a in expression.arguments)
        return Call(expression.function, arguments)
    if isinstance(expression, Name):
        return replacements.get(expression.name, expression)
    return expression


def is_affine(expression: Expression, variables: frozenset[str]) -> bool:
    """Whether the expression's form shows it to be affine in the variables, taken together."""
    if not isinstance(expression, Call):
        return True
    varying = [a for a in expression.arguments if names(a) & variables]
    if not varying:
        return True
    linear = (
        expression.function in ("add", "sub", "neg")
        or (expression.function == "mul" and len(varying) == 1)
        or (expression.function == "div" and not names(expression.arguments[1]) & variables)
    )
    return linear and all(is_affine(a, variables) for a in varying)
