"""Evaluate trees over any back end: a table from function name to implementation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from drstl_cli.expression.numbers import NUMPY, Backend
from drstl_cli.expression.tree import Call, Data, Expression, Name, Number


class Program:
    """Several expressions as one list of operations, in which shared parts run once."""

    def __init__(self, expressions: Sequence[Expression]) -> None:
        self._constants: list[Any] = []
        self._inputs: list[tuple[int, str]] = []
        self._operations: list[tuple[int, str, tuple[int, ...]]] = []
        self._slots: dict[object, int] = {}
        self._outputs = [self._slot(expression) for expression in expressions]

    def __call__(self, variables: Mapping[str, Any], backend: Backend = NUMPY) -> list[Any]:
        """Return each expression's value, given the variables by name in the back end's type."""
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


def sharing(backend: Backend) -> Backend:
    """Wrap a back end so that an operation on the same objects runs once, even across programs."""
    done: dict[tuple[object, ...], tuple[Any, Any]] = {}  # keeps those objects alive

    def once(name: str, *arguments: Any) -> Any:
        key = name, *(x.hex() if isinstance(x, float) else id(x) for x in arguments)
        if key not in done:
            done[key] = backend[name](*arguments), arguments
        return done[key][0]

    return {name: partial(once, name) for name in backend}


def evaluate(expression: Expression, variables: Mapping[str, Any]) -> Any:
    """Evaluate one expression with NumPy. Where it is undefined it is NaN, without a warning."""
    with np.errstate(all="ignore"):
        return Program([expression])(variables)[0]
