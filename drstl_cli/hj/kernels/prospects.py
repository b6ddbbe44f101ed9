"""The one-step look-ahead in Halide, compiled once for a problem's dynamics and conditions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats, Grid, Integers
from drstl_cli.hj.kernels.backup import FLOAT_LANES, Kernel, compile_pipeline, share_lanes
from drstl_cli.hj.kernels.flow import Flow, flow_inputs
from drstl_cli.hj.kernels.interpolation import interpolated_in_a_loop
from drstl_cli.hj.kernels.library import hl
from drstl_cli.hj.kernels.steps import ROUNDING, Legs, Walls, legs_inputs
from drstl_cli.hj.kernels.tracing import fits_float32, untraced
from drstl_cli.hj.prospects import Prospects, prospects_in_numpy
from drstl_cli.hj.solved_game import SolvedGame
from drstl_cli.stl.automaton import ACCEPTING, Transition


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
        scheme, count, times = game.scheme, len(kind), game.automaton.step(instant)
        outcomes = count * len(scheme.controls) * len(scheme.disturbances) * scheme.substeps
        self._outcomes += outcomes
        # A batch is mostly followed by one as large at every instant.
        if outcomes * (len(game.automaton.times) - instant) >= tuning.OUTCOMES_WORTH_COMPILING:
            self._outcomes += int(tuning.OUTCOMES_WORTH_COMPILING)
        pays = self._outcomes >= tuning.OUTCOMES_WORTH_COMPILING
        if not pays or scheme.is_sharp_in(*times) or not fits_float32(scheme.grid):
            return prospects_in_numpy(game, instant, states, transitions, kind)

        grid = scheme.grid
        padded = np.minimum(np.arange(-(-count // FLOAT_LANES) * FLOAT_LANES), count - 1)
        states, kind = states[:, padded], kind[padded]
        targets = np.array([transition.target for transition in transitions])[kind]
        stack, place = np.zeros((1, *grid.shape), np.int16), np.zeros(len(kind), np.intp)
        if targets.max() != ACCEPTING:
            modes = np.where(targets == ACCEPTING, targets.max(), targets)
            stack, place = game.values.stacked(instant + 1, modes)
        held = [(n, clause) for n in game.automaton.held for clause in game.margins[n].clauses]
        flags = [[s.target == ACCEPTING, *(n in s.holds for n, _ in held)] for s in transitions]
        walls = Walls.of(scheme, [clause.margin for _, clause in held])
        result = np.empty((4, len(scheme.controls), len(kind)), np.float32)
        _kernel(scheme.dynamics, grid, walls)(
            *flow_inputs(scheme, states, scheme.controls, scheme.disturbances, *times),
            *legs_inputs(scheme, states, *times),
            np.array(flags, np.uint8).T.take(kind, axis=1),
            (place * grid.nodes).astype(np.int32),
            stack.ravel(),
            *result,
        )
        return Prospects(*result[:, :, :count])


@lru_cache(maxsize=16)
def _kernel(dynamics: Dynamics, grid: Grid, walls: Walls) -> Kernel:
    flags = hl.ImageParam(hl.UInt(8), 2)  # whether the step accepts, and holds each margin
    bases, values = hl.ImageParam(hl.Int(32), 1), hl.ImageParam(hl.Int(16), 1)
    flow, (i, u, d) = Flow(dynamics), (hl.Var() for _ in range(3))
    legs = Legs(walls, flow.states)
    limit, count = legs.limit + 0.0, flow.disturbances.dim(1).extent()

    # Each Runge-Kutta step has two legs.
    along, leg = hl.Func("along"), hl.RDom([(0, 2), (0, flow.substeps)])
    middle, end = flow.moves(i, u, d, leg.y)
    start = [hl.select(leg.y > 0, x, 0.0) for x in flow.moves(i, u, d, hl.max(leg.y - 1, 0))[1]]
    ends = [
        (
            [hl.select(leg.x == 0, a, b) for a, b in zip(*pair, strict=True)],
            hl.f32(2 * leg.y + leg.x + n) / (2 * flow.substeps),
        )
        for n, pair in enumerate([(start, middle), (middle, end)])
    ]
    margins = enumerate(legs.to_margins(i, *ends), start=1)
    parts = [
        legs.to_edges(i, ends[1][0]),
        *(hl.select(flags[i, n] > 0, m, limit) for n, m in margins),
    ]
    along[i, u, d] = limit
    along[i, u, d] = reduce(hl.min, parts, along[i, u, d])

    each, last = hl.RDom([(0, count)]).x, values.dim(0).extent() - 1
    foot = hl.Func("foot")
    foot[i, u, d] = (*flow.moves(i, u, d, flow.substeps - 1)[1], hl.f32(0))  # always a tuple
    value, corner = interpolated_in_a_loop(
        lambda at: values[hl.unsafe_promise_clamped(bases[i] + at, 0, last)],
        [legs.places[i, n] + foot[i, u, d][n] for n in range(len(grid.axes))],
        grid.shape,
        [axis.periodic for axis in grid.axes],
        [i, u, d],
    )
    move = [foot[i, u, each][n] for n in range(len(grid.axes))]
    ahead = hl.select(flags[i, 0] > 0, limit, value[i, u, each] * untraced(1 / grid.units_per_cell))
    total, output = hl.Func("total"), hl.Func("prospects")
    total[i, u] = (limit, limit, hl.f32(0), hl.f32(0))
    least, worst, summed, travel = (total[i, u][n] for n in range(4))
    total[i, u] = (
        hl.min(least, along[i, u, each]),
        hl.min(worst, ahead),
        summed + ahead,
        hl.max(travel, hl.min(sum(map(hl.abs, move)), limit)),
    )
    output[i, u] = (hl.max(least, -limit) + untraced(ROUNDING), worst, summed / count, travel)

    total.compute_at(output, share_lanes(output, i, [], [u]))
    for part in along, foot, value:
        part.compute_at(total, each)
    flow.compute_at(total, each)
    for stage in (
        total,
        total.update().reorder(i, each),
        foot,
        value,
        value.update().reorder(i, corner),
        along,
        along.update().reorder(i, leg.x, leg.y),
    ):
        stage.vectorize(i, FLOAT_LANES, hl.TailStrategy.RoundUp)
    return compile_pipeline(output, [*flow.inputs, *legs.inputs, flags, bases, values])
