"""CasADi expressions as functions of NumPy arrays, with their reverse derivatives."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats

Symbols = Any  # casadi.SX


class Compiled:
    """A function from one vector to another, for `count` rows at a time.

    It reads and writes arrays of its own, as a plain call spends 50 µs on converting them.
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
        """At some inputs, or else at those that the caller has put in `inputs`."""
        if inputs is not None:
            self.inputs[...] = inputs
        self._run()
        return self._outputs.copy()


class Differentiable(Compiled):
    """`reverse` gives the gradient by the first `wanted` inputs, from that by the outputs."""

    def __init__(self, inputs: Symbols, outputs: Symbols, wanted: int, count: int = 1) -> None:
        outputs = ca.cse(ca.densify(outputs))
        super().__init__(inputs, outputs, count)
        seeds, self._size = ca.SX.sym("seeds", outputs.numel()), inputs.numel()
        gradient = ca.jtimes(outputs, inputs[:wanted], seeds, True)
        self._reverse = Compiled(ca.vertcat(inputs, seeds), gradient, count)
        self.seeds = self._reverse.inputs[..., self._size :]

    def reverse(self, inputs: Floats, seeds: Floats | None = None) -> Floats:
        """With these seeds, or else with those that the caller has put in `seeds`."""
        self._reverse.inputs[..., : self._size] = inputs
        if seeds is not None:
            self.seeds[...] = seeds
        return self._reverse()


def symbols(*sizes: int) -> list[Symbols]:
    """One vector of symbols, and then its parts."""
    whole = ca.SX.sym("v", sum(sizes))
    return [whole, *ca.vertsplit(whole, np.cumsum([0, *sizes]).tolist())]


def entries(vector: Symbols) -> list[Symbols]:
    return [vector[n] for n in range(vector.numel())]


def column(values: Any) -> Symbols:
    """Also of no entries, or of plain numbers."""
    return ca.vertcat(ca.SX(0, 1), *values)
