"""The clearance kernel: a clause's least margin along each step from each node of a plane."""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np

from drstl_cli.expression.mean_value import SegmentBound
from drstl_cli.expression.tree import Expression
from drstl_cli.hj.grid import HIGHEST, Floats, Values
from drstl_cli.hj.kernels.backup import LANES, Kernel, compile_pipeline
from drstl_cli.hj.kernels.library import hl
from drstl_cli.hj.kernels.tracing import Traced, as_margin

_COMPILING = threading.Lock()


@lru_cache(maxsize=64)
def _kernel(margin: Expression, free: tuple[str, ...], others: tuple[str, ...]) -> Kernel:
    offsets, tracks = hl.ImageParam(hl.Float(32), 2), hl.ImageParam(hl.Float(32), 5)
    steepness, limit = hl.Param(hl.Float(32)), hl.Param(hl.Float(32))
    node, u, row = (hl.Var() for _ in range(3))
    legs = hl.RDom([(0, tracks.dim(1).extent() - 1), (0, tracks.dim(2).extent())])

    first, last = (
        {
            name: Traced(
                tracks[index, legs.x + end, legs.y, u, row]
                + (offsets[node, index] if name in free else 0)
            )
            for index, name in enumerate(free + others)
        }
        for end in (0, 1)
    )
    least = hl.Func("least")
    least[node, u, row] = limit
    least[node, u, row] = hl.min(
        least[node, u, row], as_margin(SegmentBound(margin, samples_data=True)(first, last))
    )

    inside = hl.min(least[node, u, row], 0)
    cells = hl.max(least[node, u, row] - steepness * inside * inside, -limit)
    output = hl.Func("clearance")
    # The small addition keeps float32 rounding from turning a margin of zero into a loss.
    output[node, u, row] = hl.cast(hl.Int(16), hl.floor(cells * (HIGHEST / limit) + 0.0625))
    round_up = hl.TailStrategy.RoundUp
    output.vectorize(node, LANES, round_up).parallel(row)
    least.store_in(hl.MemoryType.Stack).compute_at(output, u).vectorize(node, 8, round_up)
    least.update().reorder(node, legs.x, legs.y).vectorize(node, 8, round_up)
    return compile_pipeline(output, [offsets, tracks, steepness, limit])


def least_along(
    margin: Expression,
    tracks: dict[str, Floats],
    offsets: dict[str, Floats],
    steepness: float,
    limit: int,
) -> Values:
    """The least of a margin along the tracks, as values shaped (row, u, *plane).

    `offsets` moves the free axes' tracks to each node of the plane.
    """
    free = tuple(sorted(offsets))
    others = tuple(sorted(tracks.keys() - offsets.keys()))
    paths = np.stack(np.broadcast_arrays(*(tracks[name] for name in free + others)))
    paths = np.ascontiguousarray(np.nan_to_num(paths).clip(-1e15, 1e15).T, dtype=np.float32)
    plane = np.broadcast_arrays(*(offsets[name] for name in free))
    shifts = np.zeros((len(free), -(-plane[0].size // LANES) * LANES), np.float32)
    shifts[:, : plane[0].size] = [offset.ravel() for offset in plane]
    out = np.empty((*paths.shape[:2], shifts.shape[1]), np.int16)
    with _COMPILING:
        kernel = _kernel(margin, free, others)
    kernel(shifts, paths, steepness, float(limit), out)
    return out[:, :, : plane[0].size].reshape(*paths.shape[:2], *plane[0].shape)
