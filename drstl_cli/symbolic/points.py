"""The back end of `Program` over CasADi's symbols."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.numbers import ARITHMETIC, Backend
from drstl_cli.symbolic.functions import Symbols

MOST_TABLE_VALUES = 300_000  # of a field or a map; a larger one is thinned
_TINY = 1e-12  # keeps a function's argument in its domain, and its slope finite


def _lookup(data: Gridded, *point: Symbols) -> Symbols:
    table, axes = _interpolant(data)
    if isinstance(data, Field):
        point = tuple(clipped(x, a[0], a[-1]) for x, a in zip(point, axes, strict=True))
    return table(ca.vertcat(*point))


@lru_cache(maxsize=16)
def _interpolant(data: Gridded) -> tuple[Any, list[np.ndarray]]:
    if isinstance(data, Field):
        kept = _thinned(data.values.shape)
        axes = [axis[indices] for axis, indices in zip(data.axes, kept, strict=True)]
        values = data.values[np.ix_(*kept)].astype(float)
        values = np.where(np.isnan(values), np.nanmean(values), values)  # the tube avoids data gaps
    else:
        axes = [indices - 1.0 for indices in _thinned([n + 3 for n in data.arrays["free"].shape])]
        values = data.at(*np.ix_(*axes))
    grid = [axis.astype(float).tolist() for axis in axes]
    return ca.interpolant("table", "linear", grid, values.ravel(order="F")), axes


def _thinned(shape: Sequence[int]) -> list[np.ndarray]:
    """The indices to keep on each axis, ends included. CasADi takes 6 s a million values."""
    stride = math.ceil((math.prod(shape) / MOST_TABLE_VALUES) ** (1 / len(shape)))
    return [np.unique([*range(0, size, stride), size - 1]) for size in shape]


def clipped(x: Symbols, low: Symbols, high: Symbols) -> Symbols:
    return ca.fmin(ca.fmax(x, low), high)


def _power(x: Symbols, y: Symbols) -> Symbols:
    return x**y if isinstance(y, float) and y.is_integer() else ca.fmax(x, _TINY) ** y


POINTS: Backend = {
    **ARITHMETIC,
    **{name: getattr(ca, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp"]},
    **{name: getattr(ca, name) for name in ["atan", "atan2", "sign", "floor", "ceil"]},
    **{"div": operator.truediv, "pow": _power, "abs": ca.fabs, "min": ca.fmin, "max": ca.fmax},
    "sqrt": lambda x: ca.sqrt(ca.fmax(x, _TINY)),
    "log": lambda x: ca.log(ca.fmax(x, _TINY)),
    "asin": lambda x: ca.asin(clipped(x, _TINY - 1, 1 - _TINY)),
    "acos": lambda x: ca.acos(clipped(x, _TINY - 1, 1 - _TINY)),
    "if": lambda margin, a, b: ca.if_else(ca.SX(margin) >= 0, a, b),
    "wrap": lambda x, low, high: x - (high - low) * ca.floor((x - low) / (high - low)),
    "lookup": _lookup,
}
