"""The flow over one step in Halide, compiled once for a problem's f.

All that f takes from the time alone is worked out beforehand, in double precision, for the few times
at which Runge-Kutta reads it. That includes a field's slice at each of those times.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import halide as hl
import numpy as np

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.evaluate import NUMPY, Program, evaluate
from drstl_cli.expression.tree import TIME, Call, Data, Expression, Name, call, names
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.kernels.backup import LANES, Kernel, compile_pipeline, share_lanes
from drstl_cli.hj.kernels.tracing import Traced, as_table, looked_up, or_else, untraced
from drstl_cli.hj.moves import FAR, Cells
from drstl_cli.hj.scheme import Scheme


def compiled_flow(
    scheme: Scheme, states: Floats, controls: Floats, disturbances: Floats, time: float, step: float
) -> Cells:
    """`Scheme.flow` for a whole number of vectors of states, where f has no sharp feature."""
    flow, substeps = _flow_of(scheme.dynamics), scheme.substeps
    shape = len(disturbances), len(controls), states.shape[1]
    moves = np.empty((len(states), 2 * substeps, *shape), np.float32)
    flow.kernel(
        as_float32(states),
        *map(_table, (controls, disturbances)),
        as_float32(1 / scheme.grid.spacing),
        step / substeps,
        substeps,
        *flow.tables_at(*((time, step) if scheme.dynamics.time_varying else (0, 0)), substeps),
        *moves[:, 0::2],
        *moves[:, 1::2],
    )
    return moves


def as_float32(array: Floats) -> Cells:
    return np.ascontiguousarray(np.fmin(np.fmax(array, -1e12), 1e12), np.float32)


def _table(samples: Floats) -> Cells:
    """With a spare column, because Halide takes no array of size 0."""
    return as_float32(np.column_stack([samples, np.zeros(len(samples))]))


class _Flow:
    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._of_time: list[Expression] = []
        # Each field that is read, and its arguments, with None for those that differ between lanes.
        self._slices: list[tuple[Field, tuple[Expression | None, ...]]] = []
        self._f = Program([self._hoisted(rate) for rate in dynamics.expressions])
        self.tables_at = lru_cache(maxsize=4)(self._tables_at)
        self.kernel = self._compiled()

    def _hoisted(self, part: Expression) -> Expression:
        if names(part) == {TIME}:
            return Name(str(_place(part, self._of_time)))
        if not isinstance(part, Call):
            return part
        data, *point = part.arguments
        if not (isinstance(data, Data) and isinstance(data.value, Field)):
            return Call(part.function, tuple(map(self._hoisted, part.arguments)))
        fixed = tuple(x if names(x) <= {TIME} else None for x in point)
        rest = (self._hoisted(x) for x, held in zip(point, fixed, strict=True) if held is None)
        return call(f"slice {_place((data.value, fixed), self._slices)}", *rest)

    def _tables_at(self, time: float, step: float, substeps: int) -> list[Cells]:
        """The parts that read the time alone, and then each slice, with a row for each time."""
        clock = np.linspace(time, time + step, 2 * substeps + 1)
        tables = [
            _table(
                np.array([evaluate(part, {TIME: clock}) for part in self._of_time])
                .reshape(-1, len(clock))
                .T
            )
        ]
        for field, fixed in self._slices:
            reads_time = any(x is not None and names(x) for x in fixed)
            rows = [
                field.sliced([x and float(evaluate(x, {TIME: now})) for x in fixed]).ravel()
                for now in (clock if reads_time else clock[:1])
            ]
            tables.append(np.broadcast_to(as_table(np.array(rows)), (len(clock), len(rows[0]))))
        return tables

    def _compiled(self) -> Kernel:
        """`Dynamics.runge_kutta`, with its stages in a loop, so that f is compiled only once."""
        dynamics, axes = self._dynamics, range(len(self._dynamics.states))
        states, controls, disturbances, of_time = (hl.ImageParam(hl.Float(32), 2) for _ in range(4))
        slices = [hl.ImageParam(hl.Float(32), 2) for _ in self._slices]
        per_cell = hl.ImageParam(hl.Float(32), 1)
        length, substeps = hl.Param(hl.Float(32)), hl.Param(hl.Int(32))
        i, u, d, s = (hl.Var() for _ in range(4))
        each = hl.RDom([(0, 1 if dynamics.is_discrete else 4), (0, substeps)])
        stage, substep = each.x, each.y
        tick = 2 * substep + (stage + 1) / 2

        # Counted from the start: the middle of a substep; where f is read next, and at last the end;
        # the weighted sum of the slopes; and the first of them.
        path = hl.Func("path")
        path[i, u, d, s] = (hl.f32(0),) * (4 * len(axes))
        _, probes, sums, firsts = (
            [path[i, u, d, substep][k * len(axes) + n] for n in axes] for k in range(4)
        )
        before = path[i, u, d, hl.max(substep - 1, 0)]
        starts = [hl.select(substep > 0, before[len(axes) + n], 0.0) for n in axes]
        variables = {
            **{
                x: states[i, n] + hl.select(stage > 0, probes[n], starts[n])
                for n, x in enumerate(dynamics.states)
            },
            **{name: controls[n, u] for n, name in enumerate(dynamics.controls)},
            **{name: disturbances[n, d] for n, name in enumerate(dynamics.disturbances)},
            **{str(n): of_time[n, tick] for n in range(len(self._of_time))},
        }
        backend = {f"slice {n}": self._reader(n, table, tick) for n, table in enumerate(slices)}
        f = self._f({name: Traced(x) for name, x in variables.items()}, {**NUMPY, **backend})
        slopes = [or_else(each, 1e15) for each in f]

        def stopped(n: int, move: Any) -> Any:
            if (stops := dynamics.stops.get(dynamics.states[n])) is None:
                return move
            return hl.clamp(move, *(untraced(end) - states[i, n] for end in stops))

        weight = hl.select((stage == 0) | (stage == 3), 1.0, 2.0)
        sums = [total + weight * slope for total, slope in zip(sums, slopes, strict=True)]
        firsts = [hl.select(stage == 0, slopes[n], firsts[n]) for n in axes]
        ahead = [
            hl.select(stage < 2, slopes[n] / 2, hl.select(stage == 2, slopes[n], sums[n] / 6))
            for n in axes
        ]
        ends = [stopped(n, starts[n] + length * ahead[n]) for n in axes]
        middles = [
            stopped(n, (starts[n] + ends[n]) / 2 + (firsts[n] - slopes[n]) * length / 8)
            for n in axes
        ]
        if dynamics.is_discrete:
            middles = ends = [stopped(n, slopes[n] - states[i, n]) for n in axes]
        path[i, u, d, substep] = (*middles, *ends, *sums, *firsts)
        output = hl.Func("flow")
        output[i, u, d, s] = tuple(
            _finite(path[i, u, d, s][k] * per_cell[n]) for k, n in enumerate([*axes, *axes])
        )

        path.compute_at(output, share_lanes(output, i, [s], [u, d])).store_in(hl.MemoryType.Stack)
        for part in path, path.update().reorder(i, stage, substep):
            part.vectorize(i, LANES, hl.TailStrategy.RoundUp)
        inputs = [states, controls, disturbances, per_cell, length, substeps, of_time, *slices]
        return compile_pipeline(output, inputs)

    def _reader(self, number: int, table: Any, tick: Any) -> Callable[..., Traced]:
        field, fixed = self._slices[number]
        axes = [nodes for nodes, held in zip(field.axes, fixed, strict=True) if held is None]
        return lambda *point: looked_up(lambda at: table[at, tick], axes, point)


_flow_of = lru_cache(maxsize=16)(_Flow)


def _place(item: Any, among: list[Any]) -> int:
    if item not in among:
        among.append(item)
    return among.index(item)


def _finite(cells: Any) -> Any:
    """By the bits, as Halide's comparisons need not notice NaN."""
    size = hl.reinterpret(hl.Int(32), cells) & 0x7FFFFFFF
    return hl.select(size < int(np.float32(FAR).view(np.int32)), cells, untraced(FAR))
