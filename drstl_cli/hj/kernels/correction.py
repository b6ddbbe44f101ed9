"""The correction for interpolation error in Halide. `hj/correction.py` gives the method."""

from __future__ import annotations

from functools import cache

from drstl_cli.hj.grid import HIGHEST
from drstl_cli.hj.kernels.backup import LANES, Kernel, compile_pipeline
from drstl_cli.hj.kernels.library import hl


@cache
def correction_kernel() -> Kernel:
    """The kernel that subtracts each axis's weighted second differences from flattened slices."""
    raw, factors = hl.ImageParam(hl.Int(16), 2), hl.ImageParam(hl.UInt(8), 4)
    strides, kinks = hl.ImageParam(hl.Int(32), 1), hl.ImageParam(hl.Int(16), 1)
    longest, per_task = hl.Param(hl.Int(32)), hl.Param(hl.Int(32))
    node, tile, mode, task = (hl.Var() for _ in range(4))
    axis = hl.RDom([(0, strides.dim(0).extent())]).x

    at = node + tile * factors.dim(0).extent() + 2 * longest
    stride = hl.clamp(strides[axis], 0, longest)
    values = [raw[at + n * stride, mode] for n in range(-2, 3)]
    slopes = [values[n + 1] - values[n] for n in range(4)]
    behind, here, ahead = (hl.saturating_sub(slopes[n + 1], slopes[n]) for n in range(3))
    more, less, zero = hl.max(behind, ahead), hl.min(behind, ahead), hl.i16(0)
    # A kink within a cell bends that cell's two nodes, and not the next.
    kink = hl.max(hl.min(here, more), zero) - hl.max(less, zero)
    extra = kinks[axis] * hl.clamp(kink, zero, hl.i16(HIGHEST // 2))
    bends = hl.saturating_add(hl.max(here, zero), extra), hl.min(hl.max(here, more), zero)
    valley, ridge = (
        hl.rounding_mul_shift_right(bend, hl.i16(factors[node, tile, side, axis]) * 32, 15)
        for side, bend in enumerate(bends)
    )
    corrected, output = hl.Func("corrected"), hl.Func("correction")
    corrected[node, tile, mode] = raw[at, mode]
    corrected[node, tile, mode] = hl.saturating_sub(corrected[node, tile, mode], valley + ridge)
    output[node, tile, mode] = hl.clamp(
        corrected[node, tile, mode], hl.i16(-HIGHEST), hl.i16(HIGHEST)
    )

    output.fuse(tile, mode, tile)
    output.split(tile, task, tile, per_task, hl.TailStrategy.ShiftInwards).parallel(task)
    corrected.compute_at(output, tile).store_in(hl.MemoryType.Stack)
    for stage in output, corrected, corrected.update().reorder(node, axis):
        stage.vectorize(node, LANES, hl.TailStrategy.RoundUp)
    return compile_pipeline(output, [raw, factors, strides, kinks, longest, per_task])
