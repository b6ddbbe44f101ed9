"""Barriers: places at which a rate turns round, so that no trajectory can pass them.

That is sure only on a *scalar* axis, whose rate reads no other state, nor the time.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from drstl_cli.checker.boxes import Flags
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.numbers import NUMPY, Backend
from drstl_cli.expression.tree import Number, names
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem

_HALVINGS = 30  # of a cell, in search of a barrier


class Barriers:
    """States are shaped (axis, run), and inputs likewise: the controls, then the disturbances."""

    def __init__(self, problem: Problem) -> None:
        self._names = [variable.name for variable in problem.variables]
        states, inputs = problem.state_names, set(self._names[len(problem.axes) :])
        flags = [names(f) - inputs == {x} for x, f in zip(states, problem.dynamics, strict=True)]
        self.is_scalar = np.array(flags)[:, None]
        rates = zip(problem.dynamics, flags, strict=True)
        self._program = Program([rate if is_scalar else Number(1.0) for rate, is_scalar in rates])
        self._low, self._cell = np.array([(a.low, a.spacing) for a in problem.axes]).T[:, :, None]

    def comes_to_rest(self, at: Floats, inputs: Floats, step: Floats, tolerance: float) -> Flags:
        """Whether a rate turns round within so many cells ahead."""
        if not self.is_scalar.any():
            return np.zeros(at.shape, bool)
        here, near = self._rates(at, inputs).low, tolerance * self._cell
        return np.asarray(
            here * self._rates(at + np.clip(step * here, -near, near), inputs).low <= 0
        )

    def keep_short(self, path: list[Floats], inputs: list[Any]) -> None:
        """Moves the end of a path back to a node, if a barrier lies between it and the next node.

        Interpolation would otherwise credit it with the value beyond the barrier.
        """
        if not self.is_scalar.any():
            return
        arrays = np.broadcast_arrays(*(track[-1] for track in path), *inputs)
        ends, held = np.split(np.reshape(arrays, (len(arrays), -1)), [len(path)])
        below = self._low + np.floor((ends - self._low) / self._cell) * self._cell
        above = below + self._cell
        lower, upper = (np.sign(self._rates(node, held).low) for node in (below, above))
        way = np.where(lower == upper, lower, 0) * self.is_scalar  # in which both nodes move
        behind, ahead = np.where(way > 0, [below, above], [above, below])
        is_barred = self._turns_between(ends, ahead, held, way)
        for n in np.flatnonzero(is_barred.any(axis=1)):
            shape = np.broadcast_shapes(path[n].shape, arrays[0].shape)
            path[n] = np.broadcast_to(path[n], shape).copy()
            path[n][-1] = np.where(is_barred, behind, ends)[n].reshape(arrays[0].shape)

    def _turns_between(self, first: Floats, last: Floats, inputs: Floats, way: Floats) -> Flags:
        """Whether a point is found at which the rate is against `way`, by halving towards it."""

        def slowest(a: Floats, b: Floats) -> Floats:
            box = Interval(np.minimum(a, b), np.maximum(a, b))
            low, high = self._rates(box, inputs, UNROUNDED)
            return np.asarray(np.minimum(way * low, way * high))

        found = np.zeros(first.shape, bool)
        runs = np.flatnonzero((slowest(first, last) < 0).any(axis=0))
        first, last, inputs, way = (each[:, runs] for each in (first, last, inputs, way))
        for _ in range(_HALVINGS if len(runs) else 0):
            middle = (first + last) / 2
            found[:, runs] |= way * self._rates(middle, inputs).low < 0
            near, far = slowest(first, middle), slowest(middle, last)
            if (found[:, runs] | (np.minimum(near, far) >= 0)).all():
                break
            first, last = np.where(near <= far, [first, middle], [middle, last])
        return found

    def _rates(self, states: Any, inputs: Floats, backend: Backend = NUMPY) -> Interval:
        """Those of the scalar axes, and 1 for the others."""
        rows = list(map(Interval, *states)) if isinstance(states, Interval) else list(states)
        variables = dict(zip(self._names, [*rows, *inputs], strict=True))
        ends = np.empty((2, len(rows), inputs.shape[1]))
        for n, rate in enumerate(self._program(variables, backend)):
            ends[0, n], ends[1, n] = as_interval(rate)
        return Interval(*ends)
