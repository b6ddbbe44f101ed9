"""The flow over one step in Halide, for any f. One lane is one state.

All that f takes from the time alone is worked out beforehand, in double precision, for the few
times at which Runge-Kutta reads it. That includes a field's slice at each of those times.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.numbers import NUMPY
from drstl_cli.expression.tree import TIME, Call, Data, Expression, Name, call, names
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.kernels.backup import FLOAT_LANES, Kernel, compile_pipeline, share_lanes
from drstl_cli.hj.kernels.library import hl
from drstl_cli.hj.kernels.tracing import Traced, as_table, looked_up, or_else, untraced
from drstl_cli.hj.moves import FAR, Floats32
from drstl_cli.hj.scheme import Scheme


class Flow:
    """The part of a pipeline that integrates f. A kernel's arguments begin with `inputs`."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._timeless = dynamics, _timeless(dynamics)
        self.states, self._controls, self.disturbances = (_image(2) for _ in range(3))
        self._per_cell, self._of_time = _image(1), _image(2)
        self._slices = [_image(2) for _ in self._timeless.slices]
        self.length, self.substeps = hl.Param(hl.Float(32)), hl.Param(hl.Int(32))
        samples = [self.states, self._controls, self.disturbances, self._per_cell]
        self.inputs = [*samples, self.length, self.substeps, self._of_time, *self._slices]
        self._path, self._lane = hl.Func("path"), hl.Var()
        self._integrate()

    def moves(self, i: Any, u: Any, d: Any, substep: Any) -> tuple[list[Any], list[Any]]:
        """In cells along each axis, to the middle of a Runge-Kutta step and to its end."""
        middles, ends = [], []
        for n, (start, _, first, last) in enumerate(self._state_of(self._path[i, u, d, substep])):
            end = middle = self._end(n, i, self._path[i, u, d, substep])
            if not self._dynamics.is_discrete:
                middle = self._stopped(n, i, (start + end) / 2 + (first - last) * self.length / 8)
            middles.append(_finite(middle * self._per_cell[n]))
            ends.append(_finite(end * self._per_cell[n]))
        return middles, ends

    def compute_at(self, consumer: Any, loop: Any) -> None:
        self._path.compute_at(consumer, loop).store_in(hl.MemoryType.Stack)
        for part in self._path, self._path.update().reorder(self._lane, *self._loops):
            part.vectorize(self._lane, FLOAT_LANES, hl.TailStrategy.RoundUp)

    def _integrate(self) -> None:
        """`Dynamics.runge_kutta`, with its stages in a loop, so that f is compiled only once."""
        path, i, (u, d, s) = self._path, self._lane, (hl.Var() for _ in range(3))
        each = hl.RDom([(0, 1 if self._dynamics.is_discrete else 4), (0, self.substeps)])
        self._loops = stage, substep = each.x, each.y
        path[i, u, d, s] = (hl.f32(0),) * (4 * len(self._dynamics.states))
        before, columns, probes = path[i, u, d, hl.max(substep - 1, 0)], [], []
        for n, (_, total, first, last) in enumerate(self._state_of(path[i, u, d, substep])):
            start = hl.select(substep > 0, self._end(n, i, before), 0.0)
            ahead = self.length * hl.select(stage < 3, last / 2, last)  # at first, `last` is 0
            probes.append(self.states[i, n] + self._stopped(n, i, start + ahead))
            total += hl.select(stage < 2, last, 2 * last)
            columns.append((start, total, hl.select(stage == 1, last, first)))
        slopes = self._f(probes, u, d, tick=2 * substep + (stage + 1) / 2)
        rows = ((*column, slope) for column, slope in zip(columns, slopes, strict=True))
        path[i, u, d, substep] = tuple(part for row in rows for part in row)

    def _state_of(self, substep: Any) -> list[list[Any]]:
        """For each axis: the move to the substep's start, the weighted sum of its slopes before
        the latest, its first slope, and its latest.
        """
        return [[substep[4 * n + k] for k in range(4)] for n in range(len(self._dynamics.states))]

    def _end(self, axis: int, i: Any, substep: Any) -> Any:
        start, total, _, last = self._state_of(substep)[axis]
        if self._dynamics.is_discrete:
            return self._stopped(axis, i, last - self.states[i, axis])
        return self._stopped(axis, i, start + (total + last) * self.length / 6)

    def _stopped(self, axis: int, i: Any, move: Any) -> Any:
        stops = self._dynamics.stops.get(self._dynamics.states[axis])
        return (
            hl.clamp(move, *(untraced(x) - self.states[i, axis] for x in stops)) if stops else move
        )

    def _f(self, state: list[Any], u: Any, d: Any, tick: Any) -> list[Any]:
        """So many half substeps into the step. It is huge where data are missing."""
        dynamics, timeless = self._dynamics, self._timeless
        variables = {
            **dict(zip(dynamics.states, state, strict=True)),
            **{name: self._controls[n, u] for n, name in enumerate(dynamics.controls)},
            **{name: self.disturbances[n, d] for n, name in enumerate(dynamics.disturbances)},
            **{str(n): self._of_time[n, tick] for n in range(len(timeless.of_time))},
        }

        def reader(number: int) -> Callable[..., Traced]:
            field, fixed = timeless.slices[number]
            axes = [nodes for nodes, held in zip(field.axes, fixed, strict=True) if held is None]
            return lambda *point: looked_up(lambda at: self._slices[number][at, tick], axes, point)

        backend = {**NUMPY, **{f"slice {n}": reader(n) for n in range(len(self._slices))}}
        f = timeless.program({name: Traced(x) for name, x in variables.items()}, backend)
        return [or_else(each, 1e15) for each in f]


def flow_inputs(
    scheme: Scheme, states: Floats, controls: Floats, disturbances: Floats, time: float, step: float
) -> list[Any]:
    """The values of `Flow.inputs`, for a whole number of vectors of states."""
    times = (time, step) if scheme.dynamics.time_varying else (0.0, 0.0)
    tables = _timeless(scheme.dynamics).tables_at(*times, scheme.substeps)
    samples = as_float32(states), _table(controls), _table(disturbances)
    per_cell = as_float32(1 / scheme.grid.spacing)
    return [*samples, per_cell, step / scheme.substeps, scheme.substeps, *tables]


def compiled_flow(
    scheme: Scheme, states: Floats, controls: Floats, disturbances: Floats, time: float, step: float
) -> Floats32:
    """`Scheme.flow`, where f has no sharp feature."""
    shape = len(disturbances), len(controls), states.shape[1]
    moves = np.empty((len(states), 2 * scheme.substeps, *shape), np.float32)
    inputs = flow_inputs(scheme, states, controls, disturbances, time, step)
    _moves_kernel(scheme.dynamics)(*inputs, *moves[:, 0::2], *moves[:, 1::2])
    return moves


@lru_cache(maxsize=16)
def _moves_kernel(dynamics: Dynamics) -> Kernel:
    flow, output, (i, u, d, substep) = Flow(dynamics), hl.Func("flow"), (hl.Var() for _ in "iuds")
    middles, ends = flow.moves(i, u, d, substep)
    output[i, u, d, substep] = (*middles, *ends)
    flow.compute_at(output, share_lanes(output, i, [substep], [u, d]))
    return compile_pipeline(output, flow.inputs)


class _Timeless:
    """f, with names in place of its parts `of_time` alone, and `slices` in place of its fields."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.of_time: list[Expression] = []
        # Each field that is read, and its arguments, with None for those that differ between lanes.
        self.slices: list[tuple[Field, tuple[Expression | None, ...]]] = []
        self.program = Program([self._without_time(rate) for rate in dynamics.expressions])
        self.tables_at = lru_cache(maxsize=4)(self._tables_at)

    def _without_time(self, part: Expression) -> Expression:
        if names(part) == {TIME}:
            return Name(str(_place(part, self.of_time)))
        if not isinstance(part, Call):
            return part
        data, *point = part.arguments
        if not (isinstance(data, Data) and isinstance(data.value, Field)):
            return Call(part.function, tuple(map(self._without_time, part.arguments)))
        fixed = tuple(x if names(x) <= {TIME} else None for x in point)
        rest = (self._without_time(x) for x, held in zip(point, fixed, strict=True) if held is None)
        return call(f"slice {_place((data.value, fixed), self.slices)}", *rest)

    def _tables_at(self, time: float, step: float, substeps: int) -> list[Floats32]:
        """The parts that read the time alone, and then each slice, with a row for each time."""
        clock = np.linspace(time, time + step, 2 * substeps + 1)
        of_time = [evaluate(part, {TIME: clock}) for part in self.of_time]
        tables = [_table(np.reshape(of_time, (-1, len(clock))).T)]
        for field, fixed in self.slices:
            times = clock if any(x is not None and names(x) for x in fixed) else clock[:1]
            points = ([None if x is None else evaluate(x, {TIME: t}) for x in fixed] for t in times)
            rows = as_table(np.array([field.sliced(point).ravel() for point in points]))
            tables.append(np.broadcast_to(rows, (len(clock), rows.shape[1])))
        return tables


_timeless = lru_cache(maxsize=16)(_Timeless)


def as_float32(array: Floats) -> Floats32:
    return np.ascontiguousarray(np.fmin(np.fmax(array, -1e12), 1e12), np.float32)


def _table(samples: Floats) -> Floats32:
    """With a spare column, because Halide takes no array of size 0."""
    return as_float32(np.column_stack([samples, np.zeros(len(samples))]))


def _image(rank: int) -> Any:
    return hl.ImageParam(hl.Float(32), rank)


def _place(item: Any, among: list[Any]) -> int:
    if item not in among:
        among.append(item)
    return among.index(item)


def _finite(cells: Any) -> Any:
    """By the bits, as Halide's comparisons need not notice NaN."""
    size = hl.reinterpret(hl.Int(32), cells) & 0x7FFFFFFF
    return hl.select(size < int(np.float32(FAR).view(np.int32)), cells, untraced(FAR))
