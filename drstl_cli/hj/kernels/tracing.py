"""A tracer that turns NumPy code into Halide expressions in float32, by running it."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import halide as hl
import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Grid

_HUGE = 1e15  # stands in for infinity, which Halide does not promise to handle

_SAME_NAME = ["tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "floor", "ceil"]
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: getattr(hl, name) for name in _SAME_NAME},
    **{"arc" + name[1:]: getattr(hl, name) for name in ["asin", "acos", "atan", "atan2"]},
    **{"sin": hl.fast_sin, "cos": hl.fast_cos, "absolute": hl.abs, "power": hl.pow},
    **{"minimum": hl.min, "maximum": hl.max, "fmin": hl.min, "fmax": hl.max},
    **{"add": operator.add, "subtract": operator.sub, "negative": operator.neg},
    **{"multiply": operator.mul, "divide": operator.truediv, "bitwise_and": operator.and_},
    **{"less": operator.lt, "less_equal": operator.le, "equal": operator.eq},
    **{"greater": operator.gt, "greater_equal": operator.ge, "isfinite": hl.is_finite},
    "sign": lambda x: hl.select(x > 0, hl.f32(1), hl.select(x < 0, hl.f32(-1), hl.f32(0))),
}


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """A Halide expression that NumPy's functions and operators accept."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Traced:
        if ufunc is np.power and isinstance(inputs[1], float) and inputs[1].is_integer():
            return Traced(hl.pow(self.expression, int(np.clip(inputs[1], -1000, 1000))))
        return Traced(_UFUNCS[ufunc.__name__](*map(untraced, inputs)))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Traced:
        assert function is np.where
        return Traced(hl.select(*map(untraced, inputs)))


def untraced(value: Any) -> Any:
    """The Halide expression of a traced value or of a constant."""
    if isinstance(value, Traced):
        return value.expression
    if np.asarray(value).dtype == bool:
        return hl.cast(hl.Bool(), int(value))
    return hl.f32(float(np.float32(np.fmin(np.fmax(value, -_HUGE), _HUGE))))


def fits_float32(grid: Grid) -> bool:
    """Whether float32 resolves the grid's coordinates to a small fraction of a cell."""
    return all(
        max(-axis.low, axis.high) < min(tuning.FLOAT32_CELLS * axis.spacing, 1e9)
        and axis.spacing > 1e-9
        for axis in grid.axes
    )
