"""Zonotopes, and linear maps of them that allow for their own rounding."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats, Integers, clipped
from drstl_cli.expression.affine import LARGEST, middle_and_radius
from drstl_cli.expression.intervals import TINY, ULP, Interval

# In any order, a sum of k products errs by at most k/2 ulps of the sum of their absolute values.
# No result here takes over 2**15 such roundings, so SLACK times that sum bounds its error.
SLACK = 2.0**16 * ULP


class Zonotope:
    """The immutable set of points centre + segments·a + Σ balls[:, j]·b_j + fuzz·c.

    Each entry of a and of c lies in [-1, 1], and each b_j in the unit ball. `segments` is shaped
    (row, generator), and `balls` (row, ball, dimension). `fuzz` has the radii of an axis-aligned
    box. `known` is a separately derived box that contains every true state, and may be exact where
    the zonotope is not.
    """

    def __init__(
        self, centre: Floats, segments: Floats, balls: Floats, fuzz: Floats, known: Interval
    ) -> None:
        self.centre, self.segments, self.balls = centre, segments, balls
        self.fuzz, self.known = fuzz, known
        self._radii: Floats | None = None
        self._box: Interval | None = None

    @classmethod
    def of_box(cls, box: Interval, ball_dimensions: int) -> Zonotope:
        centre, radii = middle_and_radius(box)
        rows = len(centre)
        return cls(centre, np.empty((rows, 0)), np.empty((rows, 0, ball_dimensions)), radii, box)

    @property
    def radii(self) -> Floats:
        """The half-width along each row, rounded up. NaN where the set reaches `LARGEST`."""
        if self._radii is None:
            radii = (widths(self.segments, self.balls) + self.fuzz) * (1 + SLACK) + TINY
            self._radii = np.where(radii + abs(self.centre) < LARGEST, radii, np.nan)
        return self._radii

    @property
    def hull(self) -> Interval:
        """The bounding box of the zonotope itself, ignoring `known`."""
        return widened(self.centre, self.centre, self.radii)

    @property
    def box(self) -> Interval:
        """The tightest available box round the true states: `hull` intersected with `known`."""
        if self._box is None:
            self._box = clipped(self.hull, self.known)
        return self._box

    def reach(self, origin: Floats) -> Floats:
        """Bound the distance of the set from `origin`, along each row."""
        return abs(self.centre - origin) + self.radii

    def extent(self, direction: Floats, origin: Floats) -> Interval:
        """Enclose direction·(y - origin). For a matrix of directions, one per row, give arrays."""
        radius = abs(direction @ self.segments).sum(axis=-1)
        if self.balls.size:
            radius += np.linalg.norm(np.tensordot(direction, self.balls, 1), axis=-1).sum(axis=-1)
        radius += abs(direction) @ (self.fuzz + SLACK * self.reach(origin)) + TINY
        middle = direction @ (self.centre - origin)
        return widened(middle, middle, radius)

    def assigned(
        self, rows: slice | Integers, offset: Floats, matrix: Floats, origin: Floats, error: Floats
    ) -> Zonotope:
        """Return a copy with `rows` set to offset + matrix·(y - origin) ± error.

        Those rows lose their `known` bounds. The other rows stay as they are.
        """
        segments = np.concatenate([self.segments, np.diag(self.fuzz)[:, self.fuzz != 0]], axis=1)
        centre, balls = self.centre.copy(), self.balls
        centre[rows] = offset + matrix @ (self.centre - origin)
        segments[rows] = matrix @ segments
        if balls.size:
            balls = balls.copy()
            balls[rows] = np.tensordot(matrix, balls, 1)
        rounding = SLACK * (abs(matrix) @ self.reach(origin)) + ULP * abs(centre[rows]) + TINY
        fuzz, low, high = np.zeros(len(centre)), self.known.low.copy(), self.known.high.copy()
        fuzz[rows], low[rows], high[rows] = (error + rounding) * (1 + SLACK), -np.inf, np.inf
        return Zonotope(centre, segments, balls, fuzz, Interval(low, high))

    def plus(self, segments: Floats, balls: Floats, fuzz: Floats) -> Zonotope:
        """Return the Minkowski sum with a set centred on 0, whose entries may have been rounded."""
        added = (widths(segments, balls) + fuzz) * (1 + 2 * SLACK)
        whole = Zonotope(
            self.centre,
            np.concatenate([self.segments, segments], axis=1) if segments.size else self.segments,
            np.concatenate([self.balls, balls], axis=1) if balls.size else self.balls,
            (self.fuzz + fuzz + SLACK * added) * (1 + SLACK),
            self.known,
        )
        if self._radii is not None:  # which saves a pass over all the generators
            whole._radii = (self._radii + added) * (1 + 2 * SLACK)
        return whole

    def within(self, rows: slice | int, box: Interval) -> Zonotope:
        """Return a copy whose `known` bounds on `rows` are `box`, which must hold every run."""
        low, high = self.known.low.copy(), self.known.high.copy()
        low[rows], high[rows] = box
        same = Zonotope(self.centre, self.segments, self.balls, self.fuzz, Interval(low, high))
        same._radii = self._radii
        return same

    def at(self, row: int, value: float) -> Zonotope:
        """Return a copy with `row` set to `value`. That row must have no generators."""
        moved = self.within(row, Interval(value, value))
        moved.centre = self.centre.copy()
        moved.centre[row] = value
        return moved

    def reduced(self, most: int) -> Zonotope:
        """Enclose the set with at most `most` generators, boxing the most axis-aligned (Girard)."""
        if max(self.segments.shape[1], self.balls[0].size) <= most:
            return self
        scale = self.radii[:, None]

        def split(sizes: Floats, kept: int) -> list[np.ndarray]:
            order = np.argsort((sizes / scale).max(axis=0) - (sizes / scale).sum(axis=0))
            return np.split(order, [kept])

        segments, boxed_segments = split(abs(self.segments), most // 2)
        kept_balls = most // 2 // max(self.balls.shape[2], 1)
        balls, boxed_balls = split(np.linalg.norm(self.balls, axis=2), kept_balls)
        boxed = widths(self.segments[:, boxed_segments], self.balls[:, boxed_balls])
        fuzz = (self.fuzz + boxed) * (1 + SLACK) + TINY * (boxed > 0)
        kept = np.ascontiguousarray(self.segments[:, segments]), self.balls[:, balls]
        return Zonotope(self.centre, *kept, fuzz, self.known)


class Sweep:
    """Encloses all states during a substep: the convex hull of its end sets, widened by `bulge`."""

    def __init__(self, start: Zonotope, end: Zonotope, bulge: Floats, known: Interval) -> None:
        self.start, self.end, self.bulge = start, end, bulge
        self.box = clipped(_joined(start.hull, end.hull, bulge), known)

    def extent(self, direction: Floats, origin: Floats) -> Interval:
        bulge = abs(direction) @ self.bulge * (1 + SLACK) + TINY
        ends = self.start.extent(direction, origin), self.end.extent(direction, origin)
        return _joined(*ends, bulge)


def widened(low: Floats, high: Floats, radius: Floats) -> Interval:
    """Widen [low, high] by `radius`, rounding outward. The radius must be at least TINY, or 0."""
    room = radius + 4 * ULP * (np.maximum(-low, high) + radius)
    return Interval(low - room, high + room)


def widths(segments: Floats, balls: Floats) -> Floats:
    """Return the generators' radius in each row. Squares that underflow lose far less than TINY."""
    total: Floats = abs(segments).sum(axis=1)
    return total + np.linalg.norm(balls, axis=2).sum(axis=1) if balls.size else total


def _joined(first: Interval, second: Interval, bulge: Floats) -> Interval:
    return widened(np.minimum(first.low, second.low), np.maximum(first.high, second.high), bulge)
