"""What a back end is, and the one for plain numbers and arrays."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Backend = Mapping[str, Callable[..., Any]]

ARITHMETIC: Backend = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
}

NUMPY: Backend = {
    **ARITHMETIC,
    **{name: getattr(np, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp"]},
    **{name: getattr(np, name) for name in ["log", "sqrt", "abs", "sign", "floor", "ceil"]},
    **{name: getattr(np, "arc" + name[1:]) for name in ["asin", "acos", "atan", "atan2"]},
    "div": np.divide,
    "pow": lambda base, power: (
        base**power if isinstance(base, np.ndarray) else np.power(base, power)
    ),
    "if": lambda m, a, b: np.where(m >= 0, a, np.where(m < 0, b, np.nan)),
    "lookup": lambda data, *point: data.at(*point),
    "min": np.minimum,
    "max": np.maximum,
    "wrap": lambda x, low, high: x - (high - low) * np.floor((x - low) / (high - low)),
}
