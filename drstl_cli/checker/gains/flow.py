"""Propagates a zonotope over a substep h of a linear inclusion, y' ∈ a + M (y - origin) + W.

The commands and the time are rows of y. The input w(t) ∈ W may vary freely. With Φ(s) = exp(s M):

1. The end is Φ(h) y + (the response to a) + ∫ Φ(s) w ds. Replacing Φ(s) by the chord from I to Φ(h)
   puts the integral in (h/2) W + (h/2) Φ(h) W, up to an error of h³/12 C |w|, where C bounds
   M² Φ(s). That set is exact wherever the worst w does not change within the substep.
2. At a time s within the substep, a solution under w lies near the chord from its start to the end
   of a second solution, whose input is w slowed by h/s. The solution and the chord differ by
   ∫ G(r) M Φ(r) (y'(0) + w) dr, with y'(0) taken without input and G(r) = min(r, s) - r s/h.
   G's integral is at most h²/8, and G(r) is at most r (1 - r/h).

A *stiff* substep is far longer than the time constant of the fastest mode. Both integrals are then
taken in pieces between 0, ..., h/4, h/2 and h, each with its own bound on Φ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Floats, moved
from drstl_cli.checker.gains.exponential import exponential
from drstl_cli.checker.gains.relaxation import Relaxation
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import SLACK, Sweep, Zonotope, widths
from drstl_cli.expression.affine import middle_and_radius
from drstl_cli.expression.intervals import INTERVALS, TINY, Interval

sub, mul = INTERVALS["sub"], INTERVALS["mul"]


class Input(NamedTuple):
    """An input set centred on 0, over all the rows, in the form that `Zonotope.plus` takes."""

    segments: Floats
    balls: Floats
    fuzz: Floats

    @classmethod
    def of(cls, rows: Rows, segments: Floats, ball: Floats, fuzz: Floats) -> Input:
        """Build it from arrays over the states' rows only. An all-zero `ball` is left out."""
        parts = segments[:, segments.any(axis=0)], ball[:, None][:, : int(ball.any())], fuzz
        return cls(*(_padded(each, rows) for each in parts))

    @property
    def reach(self) -> Floats:
        return widths(self.segments, self.balls) + self.fuzz

    def scaled(self, factor: float) -> Input:
        return Input(factor * self.segments, factor * self.balls, factor * self.fuzz)


class Flow:
    """The flow of a relaxation `f` over a substep of length `step`.

    Its sweeps contain every solution for as long as the solution stays where f was relaxed.

    `share` is 1 while the new command acts, 0 while the last does, and 1/2 while either may. Unless
    `may_be_stiff`, the substep is taken as one piece.
    """

    def __init__(
        self, rows: Rows, f: Relaxation, step: float, share: float, may_be_stiff: bool
    ) -> None:
        self._rows, self._f, self._step, self._share = rows, f, step, share
        self._origin, self._constant, self._matrix = _linear_part(rows, f, share)
        self._input = Input.of(rows, f.segments, f.ball, f.error)
        # From here on time counts in substeps. A last column of ones carries the constant.
        whole = np.zeros((rows.size + 1,) * 2)
        whole[:-1] = step * np.column_stack([self._matrix, self._constant])
        halvings = _halvings(whole[rows.states, rows.states]) if may_be_stiff else 0
        length, size = 0.5**halvings, abs(whole)
        power = exponential(length * whole, np.append(rows.scales(step), 1.0))
        self._inner = []  # Φ and its error at each interior node, times the quadrature weight
        self._outer = step * length / 2, step * max(length / 2, 1 / 4)  # the weights of 0 and of h
        remainder = length**3 / 12 * size @ size @ power.bound
        variation = (length**2 / 2 if halvings else 1 / 8) * size @ power.bound
        for number in range(halvings):
            weight = step * length * (3 / 4 if number else 1)
            self._inner.append([weight * each[:-1, :-1] for each in (power.value, power.error)])
            later = power.squared()
            curvature = power.times(whole @ whole) + SLACK * size @ size @ later.bound
            remainder += length**3 / 12 * curvature
            variation += (3 / 2 - 7 / 3 * length) * length**2 * power.times(whole)
            power, length = later, 2 * length
        self._whole = power
        self._remainder, self._variation = (step * m[:-1, :-1] for m in (remainder, variation))

    def __call__(self, start: Zonotope, span: tuple[float, float], with_intervals: bool) -> Sweep:
        """Return the sweep from `start` over `span`, whose floating-point length must be `step`.

        If `with_intervals`, the interval bounds of f also limit the sweep. A state that starts on a
        boundary and moves away from it then stays on its own side.
        """
        rows, x, whole, w = self._rows, self._rows.states, self._whole, self._input
        if self._share == 0.5:
            jitter, doubt = _jitter(start, rows, self._matrix)
            w = Input(np.hstack([w.segments, jitter]), w.balls, w.fuzz + doubt)
        pushes = w.reach

        pushed = start.plus(*w.scaled(self._outer[1]))
        offset = self._origin[x] + whole.value[x, -1]
        error = whole.error[x, :-1] @ pushed.reach(self._origin) + whole.error[x, -1]
        error += np.spacing(abs(offset)) + self._remainder[x] @ pushes
        end = pushed.assigned(x, offset, whole.value[x, :-1], self._origin, error)
        end = end.plus(*w.scaled(self._outer[0]))
        for matrix, doubt in self._inner:
            fuzz = _padded((abs(matrix) @ (w.fuzz + SLACK * pushes) + doubt @ pushes)[x], rows)
            end = end.plus(matrix @ w.segments, np.tensordot(matrix, w.balls, 1), fuzz)

        least, most = start.extent(self._matrix[x], self._origin)
        speeds, rates = abs(self._constant), self._constant[x]
        speeds[x] = np.maximum(-(rates + least), rates + most)
        bulge = self._variation @ (speeds + pushes)

        on_the_way = Interval(-np.inf, np.inf)
        if with_intervals:
            length, first = sub(span[1], span[0]), Interval(start.box.low[x], start.box.high[x])
            end = end.within(x, moved(first, mul(length, self._f.values)))
            on_the_way = moved(first, mul(Interval(0.0, length.high), self._f.values))
        known = start.within(x, on_the_way).within(rows.time, Interval(*span)).known
        return Sweep(start, end.at(rows.time, span[1]), bulge * (1 + SLACK) + TINY, known)


def _halvings(matrix: Floats) -> int:
    """Return how often to halve a substep so that its fastest mode is slow over one piece.

    `matrix` is the states' block of h M. Any count is sound.
    """
    size = abs(matrix)
    if not np.isfinite(size).all() or min(size.sum(axis=0).max(), size.sum(axis=1).max()) <= 1:
        return 0
    pace = abs(np.linalg.eigvals(size)).max()
    return int(min(np.ceil(np.log2(pace)) + 1, tuning.MOST_HALVINGS)) if pace > 1 else 0


def _linear_part(rows: Rows, f: Relaxation, share: float) -> tuple[Floats, Floats, Floats]:
    """Return the origin, a and M of the linear inclusion, over all the rows."""
    origin, constant = np.zeros((2, rows.size))
    matrix, inputs = np.zeros((rows.size, rows.size)), rows.inputs(rows.command)
    origin[inputs], matrix[rows.states, inputs] = f.origin, f.slopes
    constant[rows.states], constant[rows.time] = f.centre, 1.0
    if share != 1:
        origin[rows.last] = origin[rows.command]
        matrix[:, rows.last] = (1 - share) * matrix[:, rows.command]
        matrix[:, rows.command] *= share
    if share == 0.5 and rows.has_noise:  # see `_jitter`
        matrix[:, rows.noise] = matrix[:, rows.last_noise] = -matrix[:, rows.command]
    return origin, constant, matrix


def _jitter(start: Zonotope, rows: Rows, matrix: Floats) -> tuple[Floats, Floats]:
    """Return input generators for a phase in which either command may act, and their rounding.

    The control is the mean of the two commands, plus or minus half their difference. All controls
    switch at the same time, so the centre of that difference is one generator for them all.

    If there are noise rows, each command's sensor noise is subtracted first. Only one command acts
    at a time, so the noise is added back once; the mean and the difference would count it twice.
    """
    identity, origin = np.eye(rows.size), start.centre.copy()
    changes, noise = identity[rows.command] - identity[rows.last], np.zeros(1)
    origin[rows.last] = origin[rows.command]
    if rows.has_noise:
        changes += identity[rows.last_noise] - identity[rows.noise]
        origin[rows.noise] = origin[rows.last_noise] = 0.0
        sizes = start.reach(origin)
        noise = np.maximum(sizes[rows.noise], sizes[rows.last_noise])
    middle, radii = middle_and_radius(start.extent(changes, origin))
    slopes = matrix[:, rows.command]  # which are half of f's
    generators = np.column_stack([slopes * (radii + 2 * noise), slopes @ middle])
    return generators, SLACK * abs(slopes) @ abs(middle)


def _padded(array: Floats, rows: Rows) -> Floats:
    """Extend an array over the states' rows to all the rows, with zeros."""
    padded = np.zeros((rows.size, *array.shape[1:]))
    padded[rows.states] = array
    return padded
