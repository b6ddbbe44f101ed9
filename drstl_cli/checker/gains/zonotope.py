"""Zonotopes, and linear maps of them that allow for their own rounding."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Floats, clipped
from drstl_cli.expression.affine import LARGEST, middle_and_radius
from drstl_cli.expression.intervals import INTERVALS, TINY, ULP, Interval

# A sum of k products errs by at most k/2 ulps of the sum of their sizes, in whatever order it is
# taken. No result here comes from over 2**15 such roundings, so this share of its sizes covers it.
SLACK = 2.0**16 * ULP

add = INTERVALS["add"]


@dataclass(frozen=True, eq=False)
class Zonotope:
    """The points centre + segments·a + Σ balls[:, j]·b_j + fuzz·c.

    Each entry of a and of c lies from -1 to 1, and each b_j in the unit ball. `known` is a box that
    holds every true state for some other reason, and may be exact where the zonotope is not.
    """

    centre: Floats
    segments: Floats  # (row, generator)
    balls: Floats  # (row, ball, dimension)
    fuzz: Floats  # the radii of a box
    known: Interval

    @classmethod
    def of_box(cls, box: Interval, ball_dimensions: int) -> Zonotope:
        centre, radii = middle_and_radius(box)
        rows = len(centre)
        return cls(centre, np.empty((rows, 0)), np.empty((rows, 0, ball_dimensions)), radii, box)

    @cached_property
    def radii(self) -> Floats:
        """NaN where it has grown past all use."""
        radii = (_widths(self.segments, self.balls) + self.fuzz) * (1 + SLACK) + TINY
        return np.where((radii < LARGEST) & (abs(self.centre) < LARGEST), radii, np.nan)

    @cached_property
    def hull(self) -> Interval:
        """The box round the zonotope itself."""
        hull: Interval = add(self.centre, Interval(-self.radii, self.radii))
        return hull

    @cached_property
    def box(self) -> Interval:
        """The closest box round the true states."""
        return clipped(self.hull, self.known)

    def reach(self, origin: Floats) -> Floats:
        """How far it gets from a point, along each axis."""
        return np.asarray(abs(self.centre - origin) + self.radii)

    def extent(self, direction: Floats, origin: Floats) -> Interval:
        """The range of direction·(y - origin)."""
        sizes, row = abs(direction), direction[None]
        radius = _widths(row @ self.segments, np.tensordot(row, self.balls, 1))[0]
        radius += sizes @ self.fuzz + SLACK * (sizes @ self.reach(origin)) + TINY
        extent: Interval = add(direction @ (self.centre - origin), Interval(-radius, radius))
        return extent

    def assigned(
        self, rows: slice, offset: Floats, matrix: Floats, origin: Floats, error: Floats
    ) -> Zonotope:
        """With some rows set to offset + matrix·(y - origin) ± error. Nothing else is `known` of
        those, and the others stay as they are.
        """
        whole = self._without_fuzz()
        centre, segments, balls = whole.centre.copy(), whole.segments, whole.balls.copy()
        centre[rows] = offset + matrix @ (self.centre - origin)
        segments[rows], balls[rows] = matrix @ segments, np.tensordot(matrix, balls, 1)
        rounding = SLACK * (abs(matrix) @ self.reach(origin)) + ULP * abs(centre[rows]) + TINY
        fuzz, (low, high) = np.zeros(len(centre)), (end.copy() for end in self.known)
        fuzz[rows], low[rows], high[rows] = (error + rounding) * (1 + SLACK), -np.inf, np.inf
        return Zonotope(centre, segments, balls, fuzz, Interval(low, high))

    def plus(self, segments: Floats, ball: Floats, fuzz: Floats) -> Zonotope:
        """The sum with a centred set, whose numbers may have been rounded. It has one ball."""
        segments, balls = segments[:, segments.any(axis=0)], ball[:, None][:, : int(ball.any())]
        rounding = SLACK * (_widths(segments, balls) + fuzz)
        return replace(
            self,
            segments=np.hstack([self.segments, segments]),
            balls=np.hstack([self.balls, balls]),
            fuzz=(self.fuzz + fuzz + rounding) * (1 + SLACK),
        )

    def within(self, rows: slice, box: Interval) -> Zonotope:
        """With a box that is known to hold some rows of the true states."""
        low, high = (end.copy() for end in self.known)
        low[rows], high[rows] = box
        return replace(self, known=Interval(low, high))

    def at(self, row: int, value: float) -> Zonotope:
        """With a row that has no generators moved to another value."""
        centre = self.centre.copy()
        centre[row] = value
        moved = replace(self, centre=centre)
        return moved.within(slice(row, row + 1), Interval(value, value))

    def reduced(self) -> Zonotope:
        """With few enough generators. Those that are most like a box give way to one (Girard)."""
        most, scale = tuning.MOST_GENERATORS, self.radii[:, None]
        if max(self.segments.shape[1], self.balls[0].size) <= most:
            return self

        def split(sizes: Floats, kept: int) -> list[np.ndarray]:
            order = np.argsort((sizes / scale).max(axis=0) - (sizes / scale).sum(axis=0))
            return np.split(order, [kept])

        segments, boxed_segments = split(abs(self.segments), most // 2)
        kept_balls = most // 2 // max(self.balls.shape[2], 1)
        balls, boxed_balls = split(np.linalg.norm(self.balls, axis=2), kept_balls)
        boxed = _widths(self.segments[:, boxed_segments], self.balls[:, boxed_balls])
        fuzz = (self.fuzz + boxed) * (1 + SLACK) + TINY * (boxed > 0)
        return replace(
            self, segments=self.segments[:, segments], balls=self.balls[:, balls], fuzz=fuzz
        )

    def _without_fuzz(self) -> Zonotope:
        """The same set, with an array of segments of its own."""
        segments = np.hstack([self.segments, np.diag(self.fuzz)[:, self.fuzz != 0]])
        return replace(self, segments=segments, fuzz=np.zeros(len(self.fuzz)))


@dataclass(frozen=True, eq=False)
class Sweep:
    """All that a substep passes through: the convex hull of its two ends, and a bulge round it."""

    start: Zonotope
    end: Zonotope
    bulge: Floats
    known: Interval

    @cached_property
    def box(self) -> Interval:
        ends = INTERVALS["hull"](self.start.hull, self.end.hull)
        return clipped(add(ends, Interval(-self.bulge, self.bulge)), self.known)

    def extent(self, direction: Floats, origin: Floats) -> Interval:
        ends = (each.extent(direction, origin) for each in (self.start, self.end))
        bulge = abs(direction) @ self.bulge * (1 + SLACK) + TINY
        extent: Interval = add(INTERVALS["hull"](*ends), Interval(-bulge, bulge))
        return extent


def _widths(segments: Floats, balls: Floats) -> Floats:
    """Each row's radius. Squares that underflow lose far less than TINY."""
    return np.asarray(abs(segments).sum(axis=1) + np.linalg.norm(balls, axis=2).sum(axis=1))
