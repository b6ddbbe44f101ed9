"""Slices (Remark 2): the values of a predicate's free axes at which all of its set passes.

An axis is free if the predicate does not read it. A slice passes if the reachable set holds it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from drstl_cli.engines.grid.concatenation import tuning
from drstl_cli.hj.grid import Floats, Grid


class Slices(NamedTuple):
    """A set of slices, as the signed distance to its boundary. Equal sets compare equal."""

    shape: tuple[int, ...]  # broadcasts to the grid
    distances: bytes

    def cells(self) -> Floats:
        """The signed distance in cells, which is not negative in the set."""
        return (
            np.frombuffer(self.distances, np.int16).reshape(self.shape) / tuning.SLICE_PARTS_A_CELL
        )

    def breadth(self) -> float:
        """The mean signed distance, by which sets are ranked."""
        return float(self.cells().mean())


EVERY_SLICE = Slices((), np.int16(np.iinfo(np.int16).max).tobytes())


class Containment(NamedTuple):
    """The result of a containment test: its margin, and the slices that pass."""

    margin: float  # of the best slice, in cells; negative if none passes
    slices: Slices = EVERY_SLICE


def passing(least: Floats, grid: Grid) -> Containment:
    """The slices that pass, from the least value over the predicate's set in each.

    Those values would make a poor target: near a leg's limit they are a plateau just above zero,
    which interpolation wears away. So only their zero crossings are kept, and never moved outward.
    """
    best = float(least.max())
    if best < 0 or least.min() >= 0:
        return Containment(best)
    inside = least >= 0
    nearest, farthest = np.full(least.shape, np.inf), np.full(least.shape, -np.inf)
    for beside in _neighbours(least, grid):
        crosses = inside != (beside >= 0)
        share = np.divide(least, least - beside, out=np.zeros(least.shape), where=crosses)
        np.minimum(nearest, share, out=nearest, where=crosses)
        np.maximum(farthest, share, out=farthest, where=crosses)
    on_boundary = np.isfinite(nearest)
    distance = np.where(on_boundary, np.where(inside, nearest, farthest), grid.saturation)
    for _ in range(grid.saturation):
        spread = reduce(np.minimum, _neighbours(distance, grid)) + 1
        closer = ~on_boundary & (spread < distance)
        if not closer.any():
            break
        distance[closer] = spread[closer]
    parts = np.floor(np.where(inside, distance, -distance) * tuning.SLICE_PARTS_A_CELL).astype(
        np.int16
    )
    return Containment(best, Slices(least.shape, parts.tobytes()))


def _neighbours(array: Floats, grid: Grid) -> Iterator[Floats]:
    """The array moved one node either way along each free axis."""
    for position, (axis, size) in enumerate(zip(grid.axes, array.shape, strict=True)):
        for shift in (-1, 1) if size > 1 else ():
            yield array.take(
                np.arange(size) + shift, position, mode="wrap" if axis.periodic else "clip"
            )
