"""The one-step look-ahead in Halide, compiled once for a problem's dynamics and conditions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import halide as hl
import numpy as np

from drstl_cli.expression.tree import TIME, Expression
from drstl_cli.hj import tuning
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats, Grid, Integers
from drstl_cli.hj.kernels.backup import LANES, Kernel, compile_pipeline
from drstl_cli.hj.kernels.interpolation import interpolated
from drstl_cli.hj.kernels.tracing import Traced, as_margin, fits_float32, untraced
from drstl_cli.hj.margins import Clause, Margin, edge_margin
from drstl_cli.hj.prospects import Prospects, prospects_in_numpy
from drstl_cli.hj.solved_game import SolvedGame
from drstl_cli.stl.automaton import ACCEPTING, Transition

_ROUNDING = 1e-4  # cells: how far float32 may put a state past a limit that it is on
_TILE = 4 * LANES


class CompiledProspects:
    """A compiled replacement for `prospects_in_numpy`, which it calls until compiling pays off."""

    def __init__(self) -> None:
        self._outcomes = 0

    def __call__(
        self,
        game: SolvedGame,
        instant: int,
        states: Floats,
        transitions: Sequence[Transition],
        kind: Integers,
    ) -> Prospects:
        scheme, count = game.scheme, len(kind)
        grid, dynamics = scheme.grid, scheme.dynamics
        self._outcomes += count * len(scheme.controls) * len(scheme.disturbances) * scheme.substeps
        is_sharp = scheme.is_sharp_in(*game.automaton.step(instant))
        if self._outcomes < tuning.OUTCOMES_WORTH_COMPILING or is_sharp or not fits_float32(grid):
            return prospects_in_numpy(game, instant, states, transitions, kind)
        held = game.automaton.held
        kernel = _kernel(
            dynamics, grid, tuple(game.margins[n].expression for n in held), scheme.gaps
        )
        padded = np.minimum(np.arange(-(-count // _TILE) * _TILE), count - 1)
        kind = kind[padded]
        targets = np.array([transition.target for transition in transitions])[kind]
        stack, place = np.zeros((1, *grid.shape), np.int16), np.zeros(len(kind), np.intp)
        if targets.max() != ACCEPTING:
            modes = np.where(targets == ACCEPTING, targets.max(), targets)
            stack, place = game.values.stacked(instant + 1, modes)
        flags = [[s.target == ACCEPTING, *(n in s.holds for n in held)] for s in transitions]
        result = np.empty((4, len(scheme.controls), len(kind)), np.float32)
        kernel(
            np.ascontiguousarray(np.nan_to_num(states[:, padded]).clip(-1e12, 1e12), np.float32),
            np.array(flags, np.uint8).T.take(kind, axis=1),
            (place * grid.nodes).astype(np.int32),
            *(_table(samples) for samples in (scheme.controls, scheme.disturbances)),
            stack.ravel(),
            *game.automaton.step(instant),
            scheme.substeps,
            *result,
        )
        return Prospects(*result[:, :, :count])


def _table(samples: Floats) -> Any:
    """Samples in float32, with a spare column because Halide takes no array of size 0."""
    return np.column_stack([samples, np.zeros(len(samples))]).astype(np.float32)


@lru_cache(maxsize=16)
def _kernel(
    dynamics: Dynamics, grid: Grid, held: tuple[Expression, ...], gaps: tuple[Clause, ...]
) -> Kernel:
    states, flags = hl.ImageParam(hl.Float(32), 2), hl.ImageParam(hl.UInt(8), 2)
    bases, values = hl.ImageParam(hl.Int(32), 1), hl.ImageParam(hl.Int(16), 1)
    controls, disturbances = hl.ImageParam(hl.Float(32), 2), hl.ImageParam(hl.Float(32), 2)
    time, step, substeps = hl.Param(hl.Float(32)), hl.Param(hl.Float(32)), hl.Param(hl.Int(32))
    i, u, d, tile = (hl.Var() for _ in range(4))
    limit, rank = hl.f32(grid.saturation), len(grid.axes)

    # The state after each Runge-Kutta step, and the clearance so far.
    path, substep = hl.Func("path"), hl.RDom([(0, substeps)]).x
    path[i, d, u] = (*(states[i, n] for n in range(rank)), limit)
    length, start = Traced(step / substeps), [Traced(path[i, d, u][n]) for n in range(rank)]
    now = Traced(time + hl.f32(substep) * length.expression)
    control = [Traced(controls[n, u]) for n in range(len(dynamics.controls))]
    push = [Traced(disturbances[n, d]) for n in range(len(dynamics.disturbances))]
    middle, end = dynamics.runge_kutta(start, control, push, now, length)
    points = [
        {**dict(zip(dynamics.states, point, strict=True)), TIME: now + length * share}
        for point, share in [(start, 0.0), (middle, 0.5), (end, 1.0)]
    ]
    margins = [path[i, d, u][rank]]
    for axis, directly_actuated, *visited in zip(
        grid.axes, dynamics.directly_actuated, middle, end, strict=True
    ):
        if not axis.periodic:
            low, high = np.minimum(*visited), np.maximum(*visited)
            margins.append(as_margin(edge_margin(axis, directly_actuated, low, high, _ROUNDING)))
    margins += [as_margin(gap.lowest(a, b)) for gap in gaps for a, b in pairwise(points)]
    for n, expression in enumerate(held, start=1):
        clauses = Margin(expression).clauses
        along = (c.lowest(a, b) for c in clauses for a, b in pairwise(points))
        margins.append(hl.select(flags[i, n] > 0, as_margin(reduce(np.minimum, along)), limit))
    path[i, d, u] = (*map(untraced, end), reduce(hl.min, margins) + 0 * hl.f32(substep))

    each = hl.RDom([(0, disturbances.dim(1).extent())]).x
    *feet, clearance = (path[i, each, u][n] for n in range(rank + 1))
    last = values.dim(0).extent() - 1
    cells = [
        (foot - untraced(axis.low)) * untraced(1 / axis.spacing)
        for foot, axis in zip(feet, grid.axes, strict=True)
    ]
    rings = [axis.periodic for axis in grid.axes]
    ahead = interpolated(
        lambda at: values[hl.clamp(bases[i] + at, 0, last)], cells, grid.shape, rings
    ) * untraced(1 / grid.units_per_cell)
    ahead = hl.select(flags[i, 0] > 0, limit, ahead)
    moves = zip(feet, range(rank), grid.spacing, strict=True)
    travel = sum(hl.abs(foot - states[i, n]) * untraced(1 / cell) for foot, n, cell in moves)
    total = hl.Func("total")
    total[i, u] = (limit, limit, hl.f32(0), hl.f32(0))
    total[i, u] = (
        hl.min(total[i, u][0], hl.select(clearance > -limit, clearance, -limit)),
        hl.min(total[i, u][1], ahead),
        total[i, u][2] + ahead,
        hl.max(total[i, u][3], hl.min(travel, limit)),
    )
    output = hl.Func("prospects")
    output[i, u] = (
        total[i, u][0] + untraced(_ROUNDING),
        total[i, u][1],
        total[i, u][2] / disturbances.dim(1).extent(),
        total[i, u][3],
    )
    round_up = hl.TailStrategy.RoundUp
    output.split(i, tile, i, _TILE, round_up).reorder(i, u, tile).parallel(tile)
    total.compute_at(output, u).store_in(hl.MemoryType.Stack)
    path.compute_at(total, each).store_in(hl.MemoryType.Stack)
    for stage in (
        output,
        total,
        total.update().reorder(i, each),
        path,
        path.update().reorder(i, substep),
    ):
        stage.vectorize(i, LANES, round_up)
    inputs = [states, flags, bases, controls, disturbances, values, time, step, substeps]
    return compile_pipeline(output, inputs)
