"""CasADi expressions as functions of NumPy arrays, with their reverse derivatives."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats

Symbols = Any  # casadi.SX


class Compiled:
    """A compiled function from the symbolic vector `inputs` to the vector `outputs`.

    With `count` > 1 it maps that many rows at once. It reads and writes arrays of its own, as a
    plain CasADi call spends 50 µs on converting them.
    """

    def __init__(self, inputs: Symbols, outputs: Symbols, count: int = 1) -> None:
        function = ca.Function("f", [inputs], [ca.densify(outputs)], {"cse": True})
        self._function = function.map(count) if count > 1 else function
        self._buffer, self._run = self._function.buffer()
        shape = (count,) * (count > 1)
        self.inputs = np.zeros((*shape, inputs.numel()))
        self._outputs = np.zeros((*shape, outputs.numel()))
        self._buffer.set_arg(0, self.inputs.reshape(-1).data)
        self._buffer.set_res(0, self._outputs.reshape(-1).data)

    def __call__(self, inputs: Floats | None = None) -> Floats:
        """Evaluates at `inputs`, or by default at what the caller has put in `self.inputs`."""
        if inputs is not None:
            self.inputs[...] = inputs
        self._run()
        return self._outputs.copy()


class Differentiable(Compiled):
    """A compiled function with a reverse derivative with respect to its first `wanted` inputs."""

    def __init__(self, inputs: Symbols, outputs: Symbols, wanted: int) -> None:
        outputs = ca.cse(ca.densify(outputs))
        super().__init__(inputs, outputs)
        seeds, self._size = ca.SX.sym("seeds", outputs.numel()), inputs.numel()
        gradient = ca.jtimes(outputs, inputs[:wanted], seeds, True)
        self._reverse = Compiled(ca.vertcat(inputs, seeds), gradient)
        self.seeds = self._reverse.inputs[self._size :]

    def reverse(self, inputs: Floats, seeds: Floats | None = None) -> Floats:
        """The gradient at `inputs`, given `seeds`, the gradient with respect to the outputs.

        By default the seeds are what the caller has put in `self.seeds`.
        """
        self._reverse.inputs[: self._size] = inputs
        if seeds is not None:
            self.seeds[...] = seeds
        return self._reverse()


def symbols(*sizes: int) -> list[Symbols]:
    """A new vector of symbols, followed by its consecutive parts of the given sizes."""
    whole = ca.SX.sym("v", sum(sizes))
    return [whole, *ca.vertsplit(whole, np.cumsum([0, *sizes]).tolist())]


def entries(vector: Symbols) -> list[Symbols]:
    return [vector[n] for n in range(vector.numel())]


def column(values: Any) -> Symbols:
    """Stacks values into a symbolic column, even if there are none or they are plain numbers."""
    return ca.vertcat(ca.SX(0, 1), *values)


class Scan:
    """A recurrence that runs in CasADi: each row of `table` leads from one state to the next.

    Args:
        state, row: symbolic vectors for the state and for one row of the table.
        following: the next state, as an expression of those two.
        count: the number of rows. The caller fills `table`.
        wanted: the number of the table's leading columns for which `reverse` gives a gradient.
    """

    def __init__(
        self, state: Symbols, row: Symbols, following: Symbols, count: int, wanted: int = 0
    ) -> None:
        self._symbols, self._wanted = (state, row, ca.cse(ca.densify(following))), wanted
        self._forward = _Loop([state, row], [self._symbols[2]], count)
        self.table = self._forward.table

    def __call__(self, start: Floats) -> Floats:
        """Runs the recurrence. Returns `start` and each later state, one a row."""
        self._states = np.vstack([start, self._forward(start)[0]])
        return self._states

    def reverse(self, by_states: Floats) -> tuple[Floats, Floats]:
        """The costates and the gradient by the rows, given that by the last call's states.

        A costate is the whole gradient by one state, which includes its effect on later ones.
        """
        loop, size = self._backward, by_states.shape[1]
        loop.table[::-1, :size], loop.table[::-1, size : 2 * size] = (
            by_states[1:],
            self._states[:-1],
        )
        loop.table[::-1, 2 * size :] = self.table
        by_earlier, by_rows = loop(np.zeros(size))
        costates = np.vstack([by_earlier[::-1], np.zeros(size)]) + by_states
        return costates, by_rows[::-1, : self._wanted]

    @cached_property
    def _backward(self) -> _Loop:
        state, row, following = self._symbols
        by_later, seeds = (ca.SX.sym(name, state.numel()) for name in ("later", "seeds"))
        variables = ca.vertcat(state, row[: max(self._wanted, 1)])
        gradient = ca.densify(ca.jtimes(following, variables, by_later + seeds, True))
        outputs = ca.vertsplit(gradient, [0, state.numel(), variables.numel()])
        return _Loop([by_later, ca.vertcat(seeds, state, row)], outputs, len(self.table))


class _Loop:
    """A compiled loop, in which the first output of each turn is the first input of the next."""

    def __init__(self, inputs: list[Symbols], outputs: list[Symbols], count: int) -> None:
        self._function = ca.Function("f", inputs, outputs, {"cse": True}).mapaccum(count)
        self._buffer, self._run = self._function.buffer()
        self._start, self.table = np.zeros(inputs[0].numel()), np.zeros((count, inputs[1].numel()))
        self._outputs = [np.zeros((count, each.numel())) for each in outputs]
        for number, array in enumerate([self._start, self.table]):
            self._buffer.set_arg(number, array.reshape(-1).data)
        for number, array in enumerate(self._outputs):
            self._buffer.set_res(number, array.reshape(-1).data)

    def __call__(self, start: Floats) -> list[Floats]:
        self._start[:] = start
        self._run()
        return self._outputs
