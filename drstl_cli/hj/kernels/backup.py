"""The Halide backup for dynamics that do not read every axis, and helpers for all kernels.

    V(x) = max over u of min(clearance(x, u), min over d of V_next(foot(x, u, d)))

A foot is the state in which a step ends. Feet and clearances are passed as tables, so one compiled
kernel serves every bound, period and mode.
Halide indexes with the fastest dimension first, the reverse of NumPy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from drstl_cli.hj.grid import HIGHEST
from drstl_cli.hj.kernels.library import hl
from drstl_cli.machine.threads import thread_count, use_threads

LANES = 32  # 16-bit SIMD lanes: one AVX-512 register, or two or four narrower ones
FLOAT_LANES = LANES // 2
_VECTORS_A_TASK = 8
WEIGHT_ONE = 1 << 15  # an interpolation weight of 1, in fixed point

Kernel = Callable[..., None]


def jit_target() -> Any:
    """Return the JIT target, without the buffer checks that more than double the compile time."""
    target = hl.get_jit_target_from_environment().with_feature(hl.TargetFeature.NoBoundsQuery)
    return target.with_feature(hl.TargetFeature.NoAsserts)


def compile_pipeline(output: Any, arguments: Sequence[Any]) -> Kernel:
    use_threads(thread_count())  # Halide by itself would count cores that we may not run on
    kernel: Kernel = output.compile_to_callable(list(arguments), jit_target())
    return kernel


def share_lanes(output: Any, state: Any, inner: list[Any], outer: list[Any]) -> Any:
    """Vectorise `output` over `state`, and share groups of vectors among the threads.

    Returns the loop variable over one group's vectors, which is nested between `inner` and `outer`.
    """
    vector, task = hl.Var(), hl.Var()
    output.split(state, vector, state, FLOAT_LANES, hl.TailStrategy.RoundUp).vectorize(state)
    output.split(vector, task, vector, _VECTORS_A_TASK, hl.TailStrategy.GuardWithIf)
    output.reorder(state, *inner, vector, *outer, task).parallel(task)
    return vector


def lerp(low: Any, high: Any, weight: Any) -> Any:
    # Knowing that the weight is not negative spares three instructions of overflow handling.
    return low + hl.rounding_mul_shift_right(high - low, hl.max(weight, hl.i16(0)), 15)


def blended(read: Callable[[Any], Any], at: Any, strides: list[Any], weights: list[Any]) -> Any:
    """Interpolate multilinearly, in fixed point, in the cell whose lowest corner has index `at`.

    `read` fetches a value by flat index. `strides` and `weights` have one entry for each axis.
    """
    if not strides:
        return read(at)
    low, high = (blended(read, a, strides[1:], weights[1:]) for a in (at, at + strides[0]))
    return lerp(low, high, weights[0])


def _maximise(outcome: Callable[[Any], Any], over: list[Any], count: Any) -> Any:
    """Define the best outcome and the first control that gives it. A lost node keeps control 0.

    Returns that Halide function, and its loop variable over the controls.
    """
    best, control = hl.Func("best"), hl.RDom([(0, count)])
    best[over] = (hl.i16(-HIGHEST), hl.u16(0))
    value, held = outcome(control.x), best[over]
    better = value > held[0]
    best[over] = (
        hl.max(value, held[0]),
        hl.select(better, hl.cast(hl.UInt(16), control.x), held[1]),
    )
    return best, control.x


def _share_out(best: Any, control: Any, over: list[Any], per_task: Any) -> Any:
    """Return the output stage, scheduled to compute its tiles in parallel."""
    output, task, (node, tile, *outer) = hl.Func("backup"), hl.Var(), over
    output[over] = (best[over][0], best[over][1])
    for dimension in outer:
        output.fuse(tile, dimension, tile)
    output.split(tile, task, tile, per_task, hl.TailStrategy.ShiftInwards).parallel(task)
    best.compute_at(output, tile).store_in(hl.MemoryType.Stack)
    for stage in output, best, best.update().reorder(node, control):
        stage.vectorize(node, LANES, hl.TailStrategy.RoundUp)
    return output


@cache
def dense_kernel(coupled_axes: int, free_axes: int, shifts: int, one_group: bool) -> Kernel:
    """Compile the backup for dynamics that do not read some axes.

    Those free axes form a plane whose nodes all move alike. For each control and group of
    disturbances, the coupled axes are interpolated into one plane, which is then shifted once for
    each disturbance of the group. So every load is a dense vector.

    Args:
        shifts: the number of disturbances in a group.
        one_group: whether there is only one group, which saves a loop.
    """
    source, clearance = hl.ImageParam(hl.Int(16), 2), hl.ImageParam(hl.Int(16), 4)
    bases, weights = hl.ImageParam(hl.Int(32), 3), hl.ImageParam(hl.Int(16), 4)
    offsets, fractions = hl.ImageParam(hl.Int(32), 4), hl.ImageParam(hl.Int(16), 5)
    rows = hl.ImageParam(hl.Int(32), 1)
    last_base, halo, per_task = (hl.Param(hl.Int(32)) for _ in range(3))
    strides = [hl.Param(hl.Int(32)) for _ in range(coupled_axes + free_axes - 1)]
    p, g, u, tile, wanted, mode = (hl.Var() for _ in range(6))
    place = [tile, wanted, mode]
    row = hl.unsafe_promise_clamped(rows[wanted], 0, bases.dim(2).extent() - 1)

    plane = hl.Func("plane")
    plane[[p, g, u, *place]] = blended(
        lambda at: source[at, mode],
        p + tile * clearance.dim(0).extent() + hl.clamp(bases[g, u, row], 0, last_base),
        strides[:coupled_axes],
        [weights[axis, g, u, row] for axis in range(coupled_axes)],
    )

    def worst_in(group: Any, so_far: Any) -> Any:
        for shift in range(shifts):
            shifted = blended(
                lambda at: plane[[at, group, u, *place]],
                p + hl.clamp(offsets[shift, group, u, row], 0, halo),
                [*strides[coupled_axes:], 1],
                [fractions[axis, shift, group, u, row] for axis in range(free_axes)],
            )
            so_far = hl.min(so_far, shifted)
        return so_far

    worst, groups = hl.Func("worst"), hl.RDom([(0, bases.dim(0).extent())]).x
    if one_group:
        worst[[p, u, *place]] = worst_in(0, clearance[p, tile, u, row])
    else:
        worst[[p, u, *place]] = clearance[p, tile, u, row]
        worst[[p, u, *place]] = worst_in(groups, worst[[p, u, *place]])
    best, control = _maximise(lambda c: worst[[p, c, *place]], [p, *place], bases.dim(1).extent())

    output = _share_out(best, control, [p, *place], per_task)
    if not one_group:
        worst.compute_at(best, control).store_in(hl.MemoryType.Stack).vectorize(
            p, LANES, hl.TailStrategy.RoundUp
        )
        worst.update().reorder(p, groups).vectorize(p, LANES, hl.TailStrategy.RoundUp)
    if coupled_axes:
        plane.compute_at(*((best, control) if one_group else (worst, groups)))
        plane.store_in(hl.MemoryType.Stack).vectorize(p, LANES, hl.TailStrategy.RoundUp)
    tables = [clearance, bases, weights, offsets, fractions, rows]
    return compile_pipeline(output, [source, *tables, last_base, halo, per_task, *strides])
