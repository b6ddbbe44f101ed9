"""A lower bound on an expression along a straight segment, so that no wall is too thin to be seen.

Interval arithmetic bounds it over the segment's box. Where several parts vary at once, the mean
value theorem narrows that from the two ends and the range of the slope.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from drstl_cli.expression.derivative import derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.numbers import NUMPY
from drstl_cli.expression.seams import rejoined, split_at_seams
from drstl_cli.expression.tree import (
    Call,
    Expression,
    Name,
    call,
    is_affine,
    lookups,
    names,
    substitute,
)


class SegmentBound:
    """A lower bound on an expression along segments. Call it with the variables at each end.

    If it `samples_data`, fields and maps are only estimated, which is much faster.
    """

    def __init__(self, expression: Expression, samples_data: bool = False) -> None:
        self._names = names(expression)
        self._program = Program([_narrowed(samples_data, split_at_seams(expression))])

    def __call__(self, first: Mapping[str, Any], last: Mapping[str, Any]) -> Any:
        variables = {}
        for name in self._names:
            a, b = first[name], last[name]
            variables[name] = Interval(np.minimum(a, b), np.maximum(a, b))
            variables |= {f"{name} first": a, f"{name} last": b, f"{name} change": b - a}
        return as_interval(self._program(variables, _BACKEND)[0]).low


def _narrowed(samples_data: bool, expression: Expression) -> Expression:
    if not isinstance(expression, Call):
        return expression
    varying = [argument for argument in expression.arguments if names(argument)]
    read, is_sampled = names(expression), samples_data and bool(lookups(expression))
    first, last, change = (
        {n: Name(f"{n} {at}") for n in read} for at in ("first", "last", "change")
    )
    if is_sampled and expression.function == "lookup":
        data, *point = expression.arguments
        return call("along", data, *(substitute(x, end) for end in (first, last) for x in point))
    if len(varying) < 2 or expression.function in ("min", "max", "hull") or is_sampled:
        narrowed = partial(_narrowed, samples_data)
        return Call(expression.function, tuple(map(narrowed, expression.arguments)))
    ends = substitute(expression, first), substitute(expression, last)
    if is_affine(expression, read):
        return call("hull", *ends)
    return call("mean_value", expression, *ends, derivative(rejoined(expression), change))


def _mean_value(box: Any, first: Any, last: Any, slope: Any) -> Interval:
    def least(first: Any, last: Any, falling: Any, rising: Any) -> Any:
        """Where the steepest fall from the first end meets the steepest rise to the last."""
        falling, rising = np.minimum(falling, 0.0), np.maximum(rising, 0.0)
        meet = (first - last + rising) / (rising - falling + 1e-30)
        return np.minimum(first + falling * np.maximum(meet, 0.0), last)

    box, slope = as_interval(box), as_interval(slope)
    return Interval(
        np.fmax(box.low, least(first, last, slope.low, slope.high)),
        np.fmin(box.high, -least(-first, -last, -slope.high, -slope.low)),
    )


def _on_points_or_intervals(name: str, *arguments: Any) -> Any:
    plain = NUMPY.get("wrap" if name.startswith("wrap") else name)
    if plain is None or any(isinstance(argument, Interval) for argument in arguments):
        return UNROUNDED[name](*arguments)
    return plain(*arguments)


_BACKEND: dict[str, Callable[..., Any]] = {
    **{name: partial(_on_points_or_intervals, name) for name in UNROUNDED},
    "mean_value": _mean_value,
    "along": lambda data, *ends: data.along(ends[: len(ends) // 2], ends[len(ends) // 2 :]),
}
