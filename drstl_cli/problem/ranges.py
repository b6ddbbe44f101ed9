"""Interval arithmetic over arrays: a back end whose results hold every value a function can take.

A value is a pair (low, high), or a plain number. NaN in a result means that nothing is known.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from drstl_cli.expression.evaluate import NUMPY, Backend

Pair = tuple[Any, Any]


def _hull(*values: Any) -> Pair:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _choose(condition: Any, then: Pair, otherwise: Pair) -> Pair:
    return np.where(condition, then[0], otherwise[0]), np.where(condition, then[1], otherwise[1])


def _monotone(name: str, low: float = -math.inf, high: float = math.inf) -> Callable[[Pair], Pair]:
    return lambda x: _hull(*(NUMPY[name](np.clip(end, low, high)) for end in x))


def _mul(x: Pair, y: Pair) -> Pair:
    return _hull(*(a * b for a in x for b in y))


def _div(x: Pair, y: Pair) -> Pair:
    inverse = np.divide(1.0, y[1]), np.divide(1.0, y[0])
    return _choose((y[0] > 0) | (y[1] < 0), _mul(x, inverse), (-math.inf, math.inf))


def _abs(x: Pair) -> Pair:
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])


def _pow(x: Pair, y: Pair) -> Pair:
    if np.ndim(y[0]) == 0 and float(y[0]).is_integer():
        base = x if y[0] % 2 else _abs(x)
        power = np.power(base[0], abs(y[0])), np.power(base[1], abs(y[0]))
        return power if y[0] >= 0 else _div((1.0, 1.0), power)
    return _hull(*(np.power(np.maximum(a, 0.0), b) for a in x for b in y))


def _passes(x: Pair, point: float, period: float) -> Any:
    return ~(np.floor((x[1] - point) / period) < np.ceil((x[0] - point) / period))


def _cos(x: Pair) -> Pair:
    low, high = _hull(np.cos(x[0]), np.cos(x[1]))
    has_trough, has_crest = _passes(x, math.pi, math.tau), _passes(x, 0.0, math.tau)
    return np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high)


def _tan(x: Pair) -> Pair:
    pole = _passes(x, math.pi / 2, math.pi)
    return _choose(pole, (-math.inf, math.inf), (np.tan(x[0]), np.tan(x[1])))


def _atan2(y: Pair, x: Pair) -> Pair:
    on_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return _choose(on_cut, (-math.pi, math.pi), _hull(*(np.arctan2(a, b) for a in y for b in x)))


def _wrap(x: Pair, low: Pair, high: Pair) -> Pair:
    period = np.subtract(high[0], low[0])
    first, last = (np.floor((end - low[0]) / period) for end in x)
    unbroken = (first == last) & (low[0] == low[1]) & (high[0] == high[1])
    return _choose(unbroken, (x[0] - first * period, x[1] - first * period), _hull(*low, *high))


_ON_PAIRS: dict[str, Callable[..., Pair]] = {
    **{name: _monotone(name) for name in ["atan", "sinh", "tanh", "exp", "sign", "floor", "ceil"]},
    **{name: _monotone(name, 0.0) for name in ["log", "sqrt"]},
    **{name: _monotone(name, -1.0, 1.0) for name in ["asin", "acos"]},
    "add": lambda x, y: (x[0] + y[0], x[1] + y[1]),
    "sub": lambda x, y: (x[0] - y[1], x[1] - y[0]),
    "neg": lambda x: (-x[1], -x[0]),
    "min": lambda x, y: (np.minimum(x[0], y[0]), np.fmin(x[1], y[1])),
    "max": lambda x, y: (np.fmax(x[0], y[0]), np.maximum(x[1], y[1])),
    "sin": lambda x: _cos((x[0] - math.pi / 2, x[1] - math.pi / 2)),
    "cosh": lambda x: _monotone("cosh")(_abs(x)),
    **{"mul": _mul, "div": _div, "pow": _pow, "abs": _abs},
    **{"cos": _cos, "tan": _tan, "atan2": _atan2, "wrap": _wrap},
}


def _lifted(function: Callable[..., Pair]) -> Callable[..., Pair]:
    return lambda *values: function(*(v if isinstance(v, tuple) else (v, v) for v in values))


RANGES: Backend = {name: _lifted(function) for name, function in _ON_PAIRS.items()}
