"""The semi-Lagrangian backup in Halide, for any number of states:

    V(x) = max over u of min(clearance(x, u), min over d of V_next(foot(x, u, d)))

Feet and clearances come as tables, so one compiled kernel serves every bound, period and mode.
Halide indexes with the fastest dimension first, the reverse of NumPy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import halide as hl

LANES = 16
GATHER_TILE = 512
WEIGHT_ONE = 1 << 15
_INT16, _INT32 = hl.Int(16), hl.Int(32)
_ROUND_UP, _GUARD = hl.TailStrategy.RoundUp, hl.TailStrategy.GuardWithIf

# Halide's checks of buffer bounds more than double the compile time. The tests turn them on.
check_bounds = True

Kernel = Callable[..., None]


def compile_pipeline(output: Any, arguments: Sequence[Any]) -> Kernel:
    target = hl.get_jit_target_from_environment().with_feature(hl.TargetFeature.NoBoundsQuery)
    if not check_bounds:
        target = target.with_feature(hl.TargetFeature.NoAsserts)
    kernel: Kernel = output.compile_to_callable(list(arguments), target)
    return kernel


def _lerp(low: Any, high: Any, weight: Any) -> Any:
    # Knowing that the weight is not negative spares three instructions of overflow handling.
    return low + hl.rounding_mul_shift_right(high - low, hl.max(weight, hl.i16(0)), 15)


def _multilinear(
    read: Callable[[Any], Any], at: Any, strides: list[Any], weights: list[Any]
) -> Any:
    if not strides:
        return read(at)
    low, high = (_multilinear(read, a, strides[1:], weights[1:]) for a in (at, at + strides[0]))
    return _lerp(low, high, weights[0])


def _maximise(outcome: Callable[[Any], Any], over: list[Any], count: Any, lost: Any) -> Any:
    """The best outcome and the first control that gives it; a lost node keeps control 0."""
    best, control = hl.Func("best"), hl.RDom([(0, count)])
    best[over] = (lost, hl.u16(0))
    value, held = outcome(control.x), best[over]
    better = value > held[0]
    best[over] = (
        hl.max(value, held[0]),
        hl.select(better, hl.cast(hl.UInt(16), control.x), held[1]),
    )
    return best, control.x


@cache
def dense_kernel(coupled_axes: int, free_axes: int, shifts: int, one_group: bool) -> Kernel:
    """For dynamics that do not read some axes. Those form a plane, all of which moves alike.

    For each control and group of disturbances, the other axes are interpolated into one plane,
    which is then shifted once for each disturbance of the group. Every load is a dense vector.
    """
    source, clearance = hl.ImageParam(_INT16, 2), hl.ImageParam(_INT16, 3)
    bases, weights = hl.ImageParam(_INT32, 3), hl.ImageParam(_INT16, 4)
    offsets, fractions = hl.ImageParam(_INT32, 4), hl.ImageParam(_INT16, 5)
    lost = hl.Param(_INT16)
    last_base, halo, tile, rows_per_task = (hl.Param(_INT32) for _ in range(4))
    strides = [hl.Param(_INT32) for _ in range(coupled_axes + free_axes - 1)]
    p, g, u, row, mode, tiles, task = (hl.Var() for _ in range(7))

    plane = hl.Func("plane")
    plane[p, g, u, row, mode] = _multilinear(
        lambda at: source[at, mode],
        p + hl.clamp(bases[g, u, row], 0, last_base),
        strides[:coupled_axes],
        [weights[axis, g, u, row] for axis in range(coupled_axes)],
    )

    def worst_in(group: Any, so_far: Any) -> Any:
        for shift in range(shifts):
            shifted = _multilinear(
                lambda at: plane[at, group, u, row, mode],
                p + hl.clamp(offsets[shift, group, u, row], 0, halo),
                [*strides[coupled_axes:], 1],
                [fractions[axis, shift, group, u, row] for axis in range(free_axes)],
            )
            so_far = hl.min(so_far, shifted)
        return so_far

    worst, groups = hl.Func("worst"), hl.RDom([(0, bases.dim(0).extent())])
    if one_group:
        worst[p, u, row, mode] = worst_in(0, clearance[p, u, row])
    else:
        worst[p, u, row, mode] = clearance[p, u, row]
        worst[p, u, row, mode] = worst_in(groups.x, worst[p, u, row, mode])
    count = bases.dim(1).extent()
    best, control = _maximise(lambda c: worst[p, c, row, mode], [p, row, mode], count, lost)

    output = hl.Func("dense_backup")
    output[p, row, mode] = (best[p, row, mode][0], best[p, row, mode][1])
    output.split(p, tiles, p, tile * LANES, _ROUND_UP).vectorize(p, LANES, _ROUND_UP)
    output.fuse(tiles, row, tiles).fuse(tiles, mode, tiles)
    output.split(tiles, task, tiles, rows_per_task, _GUARD).parallel(task)
    best.compute_at(output, tiles).store_in(hl.MemoryType.Stack).vectorize(p, LANES, _ROUND_UP)
    best.update().reorder(p, control).vectorize(p, LANES, _ROUND_UP)
    if not one_group:
        worst.compute_at(best, control).store_in(hl.MemoryType.Stack).vectorize(p, LANES, _ROUND_UP)
        worst.update().reorder(p, groups.x).vectorize(p, LANES, _ROUND_UP)
    if coupled_axes:
        plane.compute_at(*((best, control) if one_group else (worst, groups.x)))
        plane.store_in(hl.MemoryType.Stack).vectorize(p, LANES, _ROUND_UP)
    tables = [bases, weights, offsets, fractions]
    sizes = [last_base, halo, tile, rows_per_task, *strides]
    return compile_pipeline(output, [source, clearance, lost, *tables, *sizes])


@cache
def gather_kernel(axes: int) -> Kernel:
    """For dynamics that read every axis. Each lane fetches the corners of its own cell.

    The source holds each value with its neighbour in 32 bits, which halves the fetches.
    """
    source, clearance = hl.ImageParam(_INT32, 2), hl.ImageParam(_INT16, 2)
    bases, weights = hl.ImageParam(_INT32, 3), hl.ImageParam(_INT16, 4)
    lost, last_base, per_task = hl.Param(_INT16), hl.Param(_INT32), hl.Param(_INT32)
    strides = [hl.Param(_INT32) for _ in range(axes - 1)]
    node, u, mode, tiles, task = (hl.Var() for _ in range(5))
    d = hl.RDom([(0, bases.dim(2).extent())]).x

    def along_last_axis(at: Any) -> Any:
        pair = source[at, mode]
        low, high = hl.cast(_INT16, pair), hl.cast(_INT16, pair >> 16)
        return _lerp(low, high, weights[node, u, d, axes - 1])

    base = hl.unsafe_promise_clamped(bases[node, u, d], 0, last_base)
    foot = _multilinear(
        along_last_axis, base, strides, [weights[node, u, d, a] for a in range(axes)]
    )
    worst = hl.Func("worst")
    worst[node, u, mode] = clearance[node, u]
    worst[node, u, mode] = hl.min(worst[node, u, mode], foot)
    count = bases.dim(1).extent()
    best, control = _maximise(lambda c: worst[node, c, mode], [node, mode], count, lost)

    output = hl.Func("gather_backup")
    output[node, mode] = (best[node, mode][0], best[node, mode][1])
    output.split(node, tiles, node, GATHER_TILE, _ROUND_UP).vectorize(node, LANES)
    output.fuse(tiles, mode, tiles).split(tiles, task, tiles, per_task, _GUARD).parallel(task)
    best.compute_at(output, tiles).vectorize(node, LANES)
    best.update().reorder(node, control).vectorize(node, LANES)
    worst.compute_at(best, control).vectorize(node, LANES)
    worst.update().reorder(node, d).vectorize(node, LANES)
    arguments = [source, clearance, lost, bases, weights, last_base, per_task, *strides]
    return compile_pipeline(output, arguments)
