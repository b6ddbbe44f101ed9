"""What steps meet on their way and at their end, given their `Moves`. One lane is one state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import halide as hl
import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.mean_value import SegmentBound
from drstl_cli.expression.tree import TIME, Expression
from drstl_cli.hj.grid import Floats, Grid, Integers, Values
from drstl_cli.hj.kernels.backup import LANES, Kernel, compile_pipeline, share_lanes
from drstl_cli.hj.kernels.flow import as_float32
from drstl_cli.hj.kernels.interpolation import interpolated
from drstl_cli.hj.kernels.tracing import Traced, as_margin, untraced
from drstl_cli.hj.moves import FAR, Cells, Moves
from drstl_cli.hj.scheme import Scheme

_ROUNDING = 1e-4  # cells: how far float32 may put a state past a limit that it is on
_ROUND_UP = hl.TailStrategy.RoundUp


def clearance(
    scheme: Scheme,
    states: Floats,
    moves: Moves,
    times: tuple[float, float],
    margins: Sequence[Expression],
    asked: NDArray[np.uint8] | None = None,
    steepness: Sequence[float] = (),
) -> Cells:
    """The least margin along each step under any disturbance, shaped (u, state).

    It is that to the grid's edges, and to those `margins` that are `asked` (margin, state). `times`
    are the step's start and length, and `steepness` is each margin's as an `Obstacle`.
    """
    grid, count = scheme.grid, states.shape[1]
    actuated = zip(grid.axes, scheme.dynamics.directly_actuated, strict=True)
    edges = tuple(
        "none" if a.periodic or a.saturates else "hard" if b else "graded" for a, b in actuated
    )
    flags = np.ones((len(margins) + 1, count), np.uint8)  # Halide takes no array of size 0
    flags[:-1] = 1 if asked is None else asked
    steep = np.zeros(len(margins) + 1, np.float32)
    steep[: len(steepness)] = steepness
    least = np.empty((len(scheme.controls), count), np.float32)
    _clearance_kernel(scheme.dynamics.states, edges, tuple(margins))(
        as_float32(states),
        _in_cells(grid, states),
        *moves.spread(len(least)),
        as_float32(np.array([grid.spacing, np.subtract(grid.shape, 1)])),
        flags,
        steep,
        *times,
        float(grid.saturation),
        least,
    )
    return least


def values_ahead(
    scheme: Scheme, states: Floats, moves: Moves, stack: Values, place: Integers
) -> Cells:
    """The least and the mean value at the steps' ends, and the longest move; each (u, state).

    State i reads the slice `stack[place[i]]`.
    """
    grid = scheme.grid
    found = np.empty((3, len(scheme.controls), states.shape[1]), np.float32)
    steered, pushed = (part[:, -1] for part in moves.spread(len(scheme.controls)))
    _values_kernel(tuple(axis.periodic for axis in grid.axes))(
        _in_cells(grid, states),
        steered,
        pushed,
        (place * grid.nodes).astype(np.int32),
        stack.ravel(),
        *grid.shape,
        1 / grid.units_per_cell,
        *found,
    )
    return found


def _in_cells(grid: Grid, states: Floats) -> Cells:
    return as_float32((states - [[axis.low] for axis in grid.axes]) / grid.spacing[:, None])


@lru_cache(maxsize=64)
def _clearance_kernel(
    names: tuple[str, ...], edges: tuple[str, ...], margins: tuple[Expression, ...]
) -> Kernel:
    states, places, axes = (hl.ImageParam(hl.Float(32), 2) for _ in range(3))
    steered, pushed = hl.ImageParam(hl.Float(32), 4), hl.ImageParam(hl.Float(32), 5)
    asked, steepness = hl.ImageParam(hl.UInt(8), 2), hl.ImageParam(hl.Float(32), 1)
    time, step, limit = (hl.Param(hl.Float(32)) for _ in range(3))
    i, u, points = hl.Var(), hl.Var(), pushed.dim(3).extent()
    legs = hl.RDom([(0, points), (0, pushed.dim(2).extent())])
    point, d = legs.x, legs.y

    def move(axis: int, at: Any) -> Any:
        return steered[i, u, at, axis] + pushed[i, u, d, at, axis]

    before = [hl.select(point > 0, move(n, hl.max(point - 1, 0)), 0.0) for n in range(len(names))]
    after = [move(n, point) for n in range(len(names))]
    first, last = (
        {
            **{x: Traced(states[i, n] + cells[n] * axes[n, 0]) for n, x in enumerate(names)},
            TIME: Traced(time + step * hl.f32(point + end) / hl.f32(points)),
        }
        for end, cells in enumerate([before, after])
    )
    parts = []
    for n, edge in enumerate(edges):  # as `edge_margin`
        inside = hl.min(places[i, n] + after[n], axes[n, 1] - places[i, n] - after[n])
        is_in = hl.abs(after[n]) < FAR / 4 if edge == "none" else inside >= untraced(-_ROUNDING)
        parts.append(inside if edge == "graded" else hl.select(is_in, limit, -limit))
    for n, margin in enumerate(margins):
        lowest = hl.max(as_margin(SegmentBound(margin, samples_data=True)(first, last)), -limit)
        deepened = lowest - steepness[n] * hl.min(lowest, 0) * hl.min(lowest, 0)
        parts.append(hl.select(asked[i, n] > 0, deepened, limit))
    least, output = hl.Func("least"), hl.Func("clearance")
    least[i, u] = limit + 0.0
    least[i, u] = reduce(hl.min, parts, least[i, u])
    output[i, u] = hl.max(least[i, u] + untraced(_ROUNDING), -limit)

    least.compute_at(output, share_lanes(output, i, [], [u])).vectorize(i, LANES, _ROUND_UP)
    least.update().reorder(i, point, d).vectorize(i, LANES, _ROUND_UP)
    tables = [states, places, steered, pushed, axes, asked, steepness]
    return compile_pipeline(output, [*tables, time, step, limit])


@cache
def _values_kernel(rings: tuple[bool, ...]) -> Kernel:
    places, steered, pushed = (hl.ImageParam(hl.Float(32), rank) for rank in (2, 3, 4))
    bases, values = hl.ImageParam(hl.Int(32), 1), hl.ImageParam(hl.Int(16), 1)
    points, unit = [hl.Param(hl.Int(32)) for _ in rings], hl.Param(hl.Float(32))
    i, u, count = hl.Var(), hl.Var(), pushed.dim(2).extent()
    d, last = hl.RDom([(0, count)]).x, values.dim(0).extent() - 1

    moves = [steered[i, u, n] + pushed[i, u, d, n] for n in range(len(rings))]
    feet = [places[i, n] + move for n, move in enumerate(moves)]
    ahead = interpolated(lambda at: values[hl.clamp(bases[i] + at, 0, last)], feet, points, rings)
    total, output = hl.Func("total"), hl.Func("ahead")
    total[i, u] = (untraced(FAR), hl.f32(0), hl.f32(0))
    least, summed, longest = (total[i, u][n] for n in range(3))
    total[i, u] = (hl.min(least, ahead), summed + ahead, hl.max(longest, sum(map(hl.abs, moves))))
    output[i, u] = (least * unit, summed * unit / count, longest)

    total.compute_at(output, share_lanes(output, i, [], [u])).vectorize(i, LANES, _ROUND_UP)
    total.update().reorder(i, d).vectorize(i, LANES, _ROUND_UP)
    return compile_pipeline(output, [places, steered, pushed, bases, values, *points, unit])
