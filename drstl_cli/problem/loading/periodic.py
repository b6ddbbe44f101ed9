"""Makes the dynamics read each periodic state within its axis's range."""

from __future__ import annotations

import math
from collections.abc import Iterable

from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import Call, Expression, Name, call, is_affine, names
from drstl_cli.problem.model import Axis


def wrapped_in_range(rate: Expression, axes: Iterable[Axis]) -> Expression:
    """The rate, with a state wrapped wherever the rate would otherwise differ between turns."""
    for axis in axes:
        rate = _wrapped(rate, axis) if axis.periodic else rate
    return rate


def _wrapped(part: Expression, axis: Axis) -> Expression:
    if part == Name(axis.name):
        return call("wrap", part, axis.low, axis.high)
    if not isinstance(part, Call) or _repeats(part, axis):
        return part
    return Call(part.function, tuple(_wrapped(argument, axis) for argument in part.arguments))


def _repeats(part: Call, axis: Axis) -> bool:
    """Whether it is a sine, cosine or tangent whose angle gains whole turns over the axis."""
    angle = part.arguments[0]
    if part.function not in ("sin", "cos", "tan") or not is_affine(angle, frozenset([axis.name])):
        return False
    slope = derivative(angle, {axis.name: ONE})
    if names(slope):
        return False
    turns = float(evaluate(slope, {})) * axis.length / math.tau
    return math.isfinite(turns) and abs(turns - round(turns)) <= 1e-15 * abs(turns)
