"""The backup in Halide for dynamics that read every axis. Each lane fetches its own cell."""

from __future__ import annotations

from functools import cache, reduce
from typing import Any

from drstl_cli.hj.grid import HIGHEST
from drstl_cli.hj.kernels.backup import (
    FLOAT_LANES,
    LANES,
    WEIGHT_ONE,
    Kernel,
    blended,
    compile_pipeline,
    lerp,
    share_lanes,
)
from drstl_cli.hj.kernels.library import hl

_VECTORS_A_TASK = 16


def _foot(node: Any, move: Any, last: Any, period: Any) -> tuple[Any, Any]:
    """Return the cell in which a move along one axis ends, and the fixed-point weight within it.

    `move` and `period` are in cells. A move that leaves a non-periodic axis stops at its edge.
    """
    turns = hl.floor((hl.f32(node) + move) * hl.select(period > 0, 1 / hl.f32(period), 0.0))
    move = hl.clamp(
        move - turns * hl.f32(period), -hl.f32(node), hl.f32(hl.max(last, period) - node)
    )
    whole = hl.floor(move)
    weight = hl.min(hl.i32((move - whole) * WEIGHT_ONE + 0.5), WEIGHT_ONE - 1)
    return node + hl.i32(whole), hl.cast(hl.Int(16), weight)


@cache
def gather_kernel(rank: int) -> Kernel:
    """Compile the backup for a grid of `rank` axes.

    Its source packs each value with its neighbour in 32 bits, which halves the number of fetches.
    A control is dropped as soon as, in every lane, the disturbances tried so far leave it no better
    than the best control. This pruning changes no value.
    """
    source, nodes, axes = (hl.ImageParam(hl.Int(32), 2) for _ in range(3))
    steered = hl.ImageParam(hl.Float(32), 3)
    pushed = hl.ImageParam(hl.Float(32), 4)
    clearance = hl.ImageParam(hl.Int(16), 2)
    tiles, controls, disturbances = (hl.ImageParam(hl.Int(32), 1) for _ in range(3))
    lane, tile, mode, task = (hl.Var() for _ in range(4))
    counts = [table.dim(0).extent() for table in (disturbances, controls)]
    each = hl.RDom([(0, LANES), (0, counts[0]), (0, counts[1])])

    def within(index: Any, count: Any) -> Any:
        return hl.unsafe_promise_clamped(index, 0, count - 1)

    i = within(tiles[tile], nodes.dim(0).extent() / LANES) * LANES + each.x
    d, u = within(disturbances[each.y], counts[0]), within(controls[each.z], counts[1])
    feet = [
        _foot(nodes[i, n], steered[i, u, n] + pushed[i, u, d, n], axes[0, n], axes[1, n])
        for n in range(rank)
    ]
    strides = [axes[2, n] for n in range(rank)]
    base = sum((cell + axes[3, n]) * strides[n] for n, (cell, _) in enumerate(feet))

    def along_last_axis(at: Any) -> Any:
        pair = source[within(at, source.dim(0).extent()), mode]
        return lerp(hl.cast(hl.Int(16), pair), hl.cast(hl.Int(16), pair >> 16), feet[-1][1])

    ahead = blended(along_last_axis, base, strides[:-1], [weight for _, weight in feet[:-1]])
    # `game` holds the best value, its control, the current control's worst value, and best - worst.
    game, output = hl.Func("game"), hl.Func("backup")
    game[lane, tile, mode] = (hl.i16(-HIGHEST), hl.u16(0), hl.i16(0), hl.i16(0))
    best, choice, so_far, _ = (game[each.x, tile, mode][n] for n in range(4))
    worst = hl.min(hl.select(each.y == 0, clearance[i, u], so_far), ahead)
    wins = (each.y == counts[0] - 1) & (worst > best)
    may_win = reduce(lambda a, b: a | b, (game[n, tile, mode][3] for n in range(LANES))) < 0
    each.where((each.y == 0) | may_win)
    game[each.x, tile, mode] = (
        hl.select(wins, worst, best),
        hl.select(wins, hl.u16(u), choice),
        worst,
        best - worst,
    )
    output[lane, tile, mode] = (game[lane, tile, mode][0], game[lane, tile, mode][1])

    output.bound(lane, 0, LANES).vectorize(lane).fuse(tile, mode, tile)
    output.split(tile, task, tile, _VECTORS_A_TASK, hl.TailStrategy.GuardWithIf).parallel(task)
    game.compute_at(output, tile).vectorize(lane)
    game.update().allow_race_conditions().vectorize(each.x)  # a lane writes only its own entry
    tables = [nodes, steered, pushed, clearance, tiles, controls, disturbances, axes]
    return compile_pipeline(output, [source, *tables])


@cache
def factors_kernel() -> Kernel:
    """Compile `correction.factors_of`, with the moves as its input in place of the weights."""
    nodes, axes = hl.ImageParam(hl.Int(32), 2), hl.ImageParam(hl.Int(32), 2)
    steered, pushed = hl.ImageParam(hl.Float(32), 3), hl.ImageParam(hl.Float(32), 4)
    i, u, n = hl.Var(), hl.Var(), hl.Var()
    counts = [pushed.dim(dimension).extent() for dimension in (1, 2)]
    control, d = (hl.RDom([(0, count)]).x for count in counts)

    move = steered[i, u, n] + pushed[i, u, d, n]
    place = hl.f32(nodes[i, n]) + move
    is_inside = (axes[1, n] > 0) | ((place > 0) & (place < hl.f32(axes[0, n])))
    share = hl.floor((move - hl.floor(move)) * 256 + 1 / 256)
    error, both, output = hl.Func("error"), hl.Func("both"), hl.Func("factors")
    error[i, u, n] = hl.f32(0)
    error[i, u, n] += hl.select(is_inside, hl.max(share * (256 - share), 0), 0.0)
    both[i, n] = (hl.f32(0), hl.f32(1e9))
    both[i, n] = (both[i, n][0] + error[i, control, n], hl.min(both[i, n][1], error[i, control, n]))
    scale = hl.f32(128 * counts[1])
    valley = hl.ceil(both[i, n][0] / (scale * counts[0]))
    output[i, n] = (hl.u8(valley), hl.u8(both[i, n][1] / scale))

    both.compute_at(output, share_lanes(output, i, [], [n]))
    error.compute_at(both, control)
    for stage in both, both.update().reorder(i, control), error, error.update().reorder(i, d):
        stage.vectorize(i, FLOAT_LANES, hl.TailStrategy.RoundUp)
    return compile_pipeline(output, [nodes, steered, pushed, axes])
