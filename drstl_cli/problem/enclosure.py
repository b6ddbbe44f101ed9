"""The box round any set {margin >= 0}, by branch and bound. It errs on the large side only."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import Interval
from drstl_cli.expression.subdivision import bounds_of, halved
from drstl_cli.expression.tree import Call, Expression

MAX_CELLS = 32_768
# A program keeps the result of every operation on every cell.
MAX_RESULTS = 2_000_000
HALVINGS = 32
# In units of one operation on one cell, about half a second in all.
MAX_WORK = 4e7
CALL_OVERHEAD = 600
# Lets a point on a side of no width count as inside, in spite of rounding.
ROUNDING = 1e-14

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Enclosure:
    """An outer and an inner bounding box of a set. Each is two rows: its low and high corner."""

    outer: Array  # holds the whole set
    inner: Array  # the box round the points that were found in the set


def enclose(margin: Expression, states: Sequence[str], box: Array) -> Enclosure | None:
    """Enclose the part of the set that lies in `box`. None if no point of it was found."""
    program, operations = Program([margin]), _count(margin)
    margins_over, cells = bounds_of(margin, states), Interval(*box[:, :, None])
    inner = np.array([[np.inf], [-np.inf]]).repeat(len(states), axis=1)
    wide = np.flatnonzero(box[1] > box[0]).tolist() or [0]
    work, most_cells = 0, min(MAX_CELLS, MAX_RESULTS // max(operations, 1))
    for axis in wide * HALVINGS:
        work += operations * (2 * (count := cells.low.shape[1]) + CALL_OVERHEAD)
        if work > MAX_WORK or not 0 < count <= most_cells:
            break
        low, high = cells = halved(cells, axis)
        centers = (low + high) / 2
        with np.errstate(all="ignore"):
            inside = centers.T[program(dict(zip(states, centers, strict=True)))[0] >= -ROUNDING]
        inner = _box_round(inner, inside, inside)
        misses = margins_over(cells).high < -ROUNDING
        # A cell within the box of the points found cannot enlarge that box.
        keep = ~misses & ((inner[0] > low.T) | (inner[1] < high.T)).any(axis=1)
        cells = Interval(low[:, keep], high[:, keep])
    if not np.isfinite(inner).all():
        return None
    return Enclosure(_box_round(inner, cells.low.T, cells.high.T), inner)


def _box_round(box: Array, lows: Array, highs: Array) -> Array:
    return np.array([np.vstack([box[0], lows]).min(axis=0), np.vstack([box[1], highs]).max(axis=0)])


def _count(expression: Expression) -> int:
    return 1 + sum(map(_count, expression.arguments)) if isinstance(expression, Call) else 0
