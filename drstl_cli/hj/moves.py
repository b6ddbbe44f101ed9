"""Where one step takes many states under every pair of samples, in the form that kernels read."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.hj.grid import Floats

Floats32 = NDArray[np.float32]

FAR = 1e9  # cells: the move of a step on which f is undefined


class Moves(NamedTuple):
    """A state moves by `steered + pushed`, in cells. The points are evenly spaced over the step,
    from just after its start to its end. A dimension that a move does not depend on has length 1.
    """

    steered: Floats32  # (axis, point, u, state): under the middle disturbance
    pushed: Floats32  # (axis, point, d, u, state): what each disturbance adds to that

    @classmethod
    def whole(cls, moves: Floats32) -> Moves:
        """From moves that are shaped like `pushed`."""
        return cls(np.zeros((*moves.shape[:2], 1, moves.shape[-1]), np.float32), moves)

    def ends(self) -> Moves:
        """A copy of the last point alone."""
        return Moves(self.steered[:, -1:].copy(), self.pushed[:, -1:].copy())

    def spread(self, controls: int) -> tuple[Floats32, Floats32]:
        """Views with an entry for each control."""
        steered, pushed = (
            np.broadcast_to(part, (*part.shape[:-2], controls, part.shape[-1])) for part in self
        )
        return steered, pushed


def moves_along(path: list[Any], starts: Floats, spacing: Floats) -> Floats32:
    """The moves of a path that has one array an axis, shaped (point, d, u, state)."""
    shape = np.broadcast_shapes(*(track[1:].shape for track in path), starts.shape[1:])
    moves = np.empty((len(path), *shape), np.float32)
    for into, track, start, cell in zip(moves, path, starts, spacing, strict=True):
        cells = (track[1:] - start) * (1 / cell)
        into[...] = np.where(np.abs(cells) < FAR, cells, FAR)
    return moves
