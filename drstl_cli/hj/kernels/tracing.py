"""A tracer that turns NumPy code into Halide expressions in float32, by running it."""

from __future__ import annotations

import math
import operator
import weakref
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.kernels.interpolation import interpolated
from drstl_cli.hj.kernels.library import hl

_HUGE = 1e15  # stands in for infinity, which Halide does not promise to handle

_MISSING = 1e37  # stands in for NaN in a table; even a tiny weight on it exceeds _HUGE

_TABLES: dict[int, tuple[Any, bool]] = {}

_SAME_NAME = ["sinh", "cosh", "tanh", "exp", "log", "sqrt", "floor", "ceil"]


@cache
def _ufuncs() -> dict[str, Callable[..., Any]]:
    return {
        **{name: getattr(hl, name) for name in _SAME_NAME},
        **{"arc" + name[1:]: getattr(hl, name) for name in ["asin", "acos", "atan", "atan2"]},
        **{"sin": hl.fast_sin, "cos": hl.fast_cos, "absolute": hl.abs, "power": hl.pow},
        **{"minimum": hl.min, "maximum": hl.max, "fmin": hl.min, "fmax": hl.max},
        **{"add": operator.add, "subtract": operator.sub, "negative": operator.neg},
        **{"multiply": operator.mul, "divide": operator.truediv, "bitwise_and": operator.and_},
        **{"less": operator.lt, "less_equal": operator.le, "equal": operator.eq},
        **{"greater": operator.gt, "greater_equal": operator.ge, "isfinite": hl.is_finite},
        "tan": lambda x: hl.fast_sin(x) / hl.fast_cos(x),  # Halide's own tan is not vectorised
        "sign": lambda x: hl.select(x > 0, hl.f32(1), hl.select(x < 0, hl.f32(-1), hl.f32(0))),
    }


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """A Halide expression that NumPy's functions and operators accept.

    Halide does not promise to keep NaN, so the flag `undefined` marks where data are missing.
    """

    def __init__(self, expression: Any, undefined: Any = None) -> None:
        self.expression, self.undefined = expression, undefined

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Traced:
        if ufunc is np.power and isinstance(inputs[1], float) and inputs[1].is_integer():
            power = int(np.clip(inputs[1], -1000, 1000))
            return Traced(hl.pow(self.expression, power), self.undefined)
        return Traced(_ufuncs()[ufunc.__name__](*map(untraced, inputs)), _any_undefined(inputs))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Traced:
        if function is np.interp:
            return Traced(_cells_along(inputs[1], self.expression), self.undefined)
        assert function is np.where
        chosen = Traced(hl.select(*map(untraced, inputs)))
        sides = [_any_undefined([side]) for side in inputs[1:]]
        if any(side is not None for side in sides):
            flags = (untraced(False) if side is None else side for side in sides)
            chosen.undefined = hl.select(untraced(inputs[0]), *flags)
        return Traced(chosen.expression, _any_undefined([chosen, inputs[0]]))

    def interpolate_in(self, values: Any, cells: Sequence[Any]) -> Any:
        """Trace `multilinear`, for a point that has this expression as one of its coordinates."""
        table, has_gaps = _table_of(values)
        read = lambda at: table[hl.clamp(at, 0, values.size - 1)]  # noqa: E731
        value = interpolated(read, list(map(untraced, cells)), values.shape, [False] * len(cells))
        result: Any = Traced(value, _any_undefined(cells))
        return np.where(result < _HUGE, result, np.nan) if has_gaps else result


def looked_up(read: Callable[[Any], Any], axes: Sequence[Any], point: Sequence[Any]) -> Traced:
    """Trace the interpolation of a field at a point. It is undefined where there are no data.

    Args:
        read: fetches an entry of the field's `as_table`, by flat index.
        axes: the coordinates of the field's nodes, one array for each axis.
    """
    cells = [_cells_along(nodes, untraced(x)) for nodes, x in zip(axes, point, strict=True)]
    shape = [len(nodes) for nodes in axes]
    value = interpolated(
        lambda at: read(hl.unsafe_promise_clamped(at, 0, math.prod(shape) - 1)),
        cells,
        shape,
        [False] * len(cells),
    )
    flags = [value > untraced(_HUGE), *filter(lambda f: f is not None, [_any_undefined(point)])]
    for nodes, x in zip(axes, point, strict=True):
        middle, reach = (nodes[0] + nodes[-1]) / 2, (nodes[-1] - nodes[0]) / 2 * (1 + 1e-6)
        flags.append(hl.abs(untraced(x) - untraced(middle)) > untraced(reach))
    return Traced(value, reduce(operator.or_, flags))


def as_table(values: Any) -> Any:
    """Return the values in float32, with `_MISSING` in place of NaN."""
    return np.where(np.isnan(values), _MISSING, values).astype(np.float32)


def _any_undefined(values: Sequence[Any]) -> Any:
    if any(isinstance(value, float) and np.isnan(value) for value in values):
        return untraced(True)
    flags = [v.undefined for v in values if isinstance(v, Traced) and v.undefined is not None]
    return reduce(operator.or_, flags) if flags else None


def _table_of(values: Any) -> tuple[Any, bool]:
    """Return an array as a Halide buffer, and whether it has NaN. Cached while the array lives."""
    if (key := id(values)) not in _TABLES:
        _TABLES[key] = _constant(as_table(values)), np.isnan(values).any()
        weakref.finalize(values, _TABLES.pop, key)
    return _TABLES[key]


def _constant(array: Any) -> Any:
    return hl.Buffer(np.ascontiguousarray(array, np.float32).ravel()).copy()


def _cells_along(nodes: Any, x: Any) -> Any:
    """Return the approximate fractional index of x among increasing nodes.

    Unevenly spaced nodes are inverted through an evenly spaced look-up table.
    """
    step = (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    if np.abs(nodes - np.linspace(nodes[0], nodes[-1], len(nodes))).max() < 1e-3 * step:
        return (x - untraced(nodes[0])) * untraced(1 / step)
    even = np.linspace(nodes[0], nodes[-1], tuning.SAMPLES_A_CELL_OF_DATA * len(nodes))
    table = _constant(np.interp(even, nodes, np.arange(len(nodes))))
    place = (x - untraced(even[0])) * untraced(1 / (even[1] - even[0]))
    return interpolated(
        lambda at: table[hl.clamp(at, 0, len(even) - 1)], [place], [len(even)], [False]
    )


def as_margin(value: Any) -> Any:
    """Return the Halide expression of a traced margin, very negative where it is undefined."""
    return or_else(value, -_HUGE)


def or_else(value: Any, otherwise: float) -> Any:
    """Return the Halide expression of a traced value, with `otherwise` where it is undefined."""
    if (undefined := _any_undefined([value])) is None:
        return untraced(value)
    return hl.select(undefined, untraced(otherwise), untraced(value))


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
