"""Evaluate trees over any back end: a table from function name to implementation."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from drstl_cli.expression.tree import Call, Data, Expression, Name, Number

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


class Program:
    """Several expressions as one list of operations, in which shared parts run once."""

    def __init__(self, expressions: Sequence[Expression]) -> None:
        self._constants: list[Any] = []
        self._inputs: list[tuple[int, str]] = []
        self._operations: list[tuple[int, str, tuple[int, ...]]] = []
        self._slots: dict[object, int] = {}
        self._outputs = [self._slot(expression) for expression in expressions]

    def __call__(self, variables: Mapping[str, Any], backend: Backend = NUMPY) -> list[Any]:
        slots: list[Any] = self._constants.copy()
        for slot, name in self._inputs:
            slots[slot] = variables[name]
        for slot, function, arguments in self._operations:
            slots[slot] = backend[function](*[slots[argument] for argument in arguments])
        return [slots[slot] for slot in self._outputs]

    def _slot(self, node: Expression) -> int:
        arguments = tuple(map(self._slot, node.arguments)) if isinstance(node, Call) else ()
        key = (node.function, arguments) if isinstance(node, Call) else node
        if key not in self._slots:
            slot = self._slots[key] = len(self._constants)
            self._constants.append(node.value if isinstance(node, Number | Data) else None)
            if isinstance(node, Name):
                self._inputs.append((slot, node.name))
            elif isinstance(node, Call):
                self._operations.append((slot, node.function, arguments))
        return self._slots[key]


def evaluate(expression: Expression, variables: Mapping[str, Any]) -> Any:
    """One expression over NumPy. Where it is undefined the value is NaN, without a warning."""
    with np.errstate(all="ignore"):
        return Program([expression])(variables)[0]
