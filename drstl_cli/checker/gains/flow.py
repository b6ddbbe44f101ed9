"""Carries a zonotope over one substep of a linear inclusion, y' ∈ a + M (y - origin) + W.

The commands and the time are rows of y. The input w(t) ∈ W may vary at will. With Φ = exp(h M):

1. The end is Φ y + (the constant's part) + ∫ exp(s M) w ds. The chord from I to Φ stands in for
   exp(s M), so that integral lies in (h/2) W + (h/2) Φ W, but for h³/12 |M|² E |w|, where E bounds
   exp(s M). It is exact wherever the worst w does not change within the substep.
2. At a time s on the way, compare a solution with the one under its mean input up to s. They differ
   by at most h²/2 |M| E |w|. That one ends within the end, and strays from its own chord by at most
   h²/8 times its acceleration, which is at most |M| E |y'(0)|.
"""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats, moved
from drstl_cli.checker.gains.exponential import exponential
from drstl_cli.checker.gains.relaxation import Relaxation
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import SLACK, Sweep, Zonotope
from drstl_cli.expression.intervals import INTERVALS, TINY, Interval

sub, mul = INTERVALS["sub"], INTERVALS["mul"]


def flow(
    start: Zonotope, rows: Rows, f: Relaxation, span: tuple[float, float], share: float
) -> Sweep:
    """It holds every solution for as long as that stays where f was relaxed.

    `share` is 1 while the new command acts, 0 while the last does, and 1/2 while either may.
    """
    step, x = span[1] - span[0], rows.states
    origin, constant, matrix = _linear_part(rows, f, share)
    segments, ball, error = (_padded(each, rows) for each in (f.segments, f.ball, f.error))
    if share == 0.5:
        segments = np.hstack([segments, _jitter(start, rows, matrix)])
    pushes = abs(segments).sum(axis=1) + np.linalg.norm(ball, axis=1) + error

    # A last column of ones carries the constant.
    whole = exponential(step * np.block([[matrix, constant[:, None]], [np.zeros(rows.size + 1)]]))
    bound, size = whole.bound[:-1, :-1], step * abs(matrix)
    half = step / 2 * segments, step / 2 * ball, step / 2 * error
    pushed = start.plus(*half)
    rounding = whole.error[x] @ np.append(pushed.reach(origin), 1.0)
    remainder = step / 12 * (size @ size @ bound @ pushes)[x]
    offset = origin[x] + whole.value[x, -1]
    rounding += np.spacing(abs(offset))
    end = pushed.assigned(x, offset, whole.value[x, :-1], origin, rounding + remainder).plus(*half)

    speeds = abs(constant) + abs(matrix) @ start.reach(origin)
    bulge = step * size @ bound @ (speeds / 8 + 5 / 8 * pushes) * (1 + SLACK) + TINY
    # The plain intervals of f keep a state that starts on a boundary, and moves away, on its side.
    length, first = sub(span[1], span[0]), Interval(*(corner[x] for corner in start.box))
    end = end.within(x, moved(first, mul(length, f.values))).at(rows.time, span[1])
    known = start.within(x, moved(first, mul(Interval(0.0, length.high), f.values)))
    known = known.within(slice(rows.time, None), Interval(*span))
    return Sweep(start, end, bulge, known.known)


def _linear_part(rows: Rows, f: Relaxation, share: float) -> tuple[Floats, Floats, Floats]:
    """The origin, a and M, over all the rows."""
    origin, constant = np.zeros((2, rows.size))
    matrix, inputs = np.zeros((rows.size, rows.size)), rows.inputs(rows.command)
    origin[inputs], matrix[rows.states, inputs] = f.origin, f.slopes
    constant[rows.states], constant[rows.time] = f.centre, 1.0
    if share != 1:
        origin[rows.last] = origin[rows.command]
        matrix[:, rows.last] = (1 - share) * matrix[:, rows.command]
        matrix[:, rows.command] *= share
    return origin, constant, matrix


def _jitter(start: Zonotope, rows: Rows, matrix: Floats) -> Floats:
    """The control is the mean of the two commands, give or take half of their difference."""
    identity = np.eye(rows.size)
    directions = identity[rows.command] - identity[rows.last]
    origin = start.centre.copy()
    origin[rows.last] = origin[rows.command]
    changes = [np.abs(start.extent(direction, origin)).max() for direction in directions]
    return np.asarray(matrix[:, rows.command] * changes)  # which is half of f's slope


def _padded(array: Floats, rows: Rows) -> Floats:
    """With zeros for all the rows but the states."""
    padded = np.zeros((rows.size, *array.shape[1:]))
    padded[rows.states] = array
    return padded
