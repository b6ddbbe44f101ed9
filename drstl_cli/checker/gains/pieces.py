"""Splits and joins the pieces of a tube.

A change only alters how the reachable set is represented. Whatever its parameters, the new pieces
contain every run that the old ones did.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.zonotope import SLACK, Zonotope
from drstl_cli.expression.affine import middle_and_radius
from drstl_cli.expression.intervals import INTERVALS, TINY, ULP, Interval
from drstl_cli.work import count

hull = INTERVALS["hull"]

Outcomes = tuple[tuple[int, bool], ...]  # some tests of the law, and whether each holds


class Piece(NamedTuple):
    """One part of the tube at an instant."""

    states: Zonotope | None  # None if it is empty
    origins: frozenset[int]  # the pieces of the previous instant that its runs may come from
    outcomes: Outcomes = ()  # shared by all its runs at this instant


class Test(NamedTuple):
    """A test of the law, linearised: it is within `slack` of normal·y - offset, with rounding."""

    normal: Floats
    offset: float
    slack: float


Tests = Callable[[Piece, int], Test]  # looks up a test by its number; raises IndexError


class Cut(NamedTuple):
    """Splits a piece: it keeps the y with normal·y ≤ offset, and the rest is a new last piece.

    In a cut and a join, y is the first rows: the states, any delayed command, and the memory.
    """

    piece: int
    normal: Floats
    offset: float

    def applied(self, pieces: Sequence[Piece], tests: Tests) -> list[Piece]:
        """Return the pieces after the cut. Raises IndexError if the piece does not exist."""
        whole, changed = pieces[self.piece], list(pieces)
        changed[self.piece] = whole._replace(states=below(whole.states, self.normal, self.offset))
        return [*changed, whole._replace(states=below(whole.states, -self.normal, -self.offset))]


class Branch(NamedTuple):
    """Splits a piece by a test of the law.

    The piece keeps the runs for which the test fails, and the others become a new last piece. The
    two overlap where the outcome depends on the sensor's error.
    """

    piece: int
    test: int

    def applied(self, pieces: Sequence[Piece], tests: Tests) -> list[Piece]:
        """Return the pieces after the split. Raises IndexError for an unknown piece or test.

        A test that may be undefined has no outcome, so the piece is only copied.
        """
        whole, changed = pieces[self.piece], list(pieces)
        if whole.states is None:
            return [*changed, whole]
        normal, offset, slack = tests(whole, self.test)
        if not np.isfinite([*normal, offset, slack]).all():
            return [*changed, whole]
        fails, holds = ((*whole.outcomes, (self.test, outcome)) for outcome in (False, True))
        changed[self.piece] = Piece(
            below(whole.states, normal, offset + slack), whole.origins, fails
        )
        return [*changed, Piece(below(whole.states, -normal, slack - offset), whole.origins, holds)]


class Join(NamedTuple):
    """Replaces a `pair` of pieces, or all if None, by a parallelotope as the new last piece."""

    pair: tuple[int, int] | None
    normals: Floats  # of the parallelotope's faces, one per row

    def applied(self, pieces: Sequence[Piece], tests: Tests) -> list[Piece]:
        """Return the pieces after the join. Raises IndexError if a piece does not exist."""
        numbers = range(len(pieces)) if self.pair is None else self.pair
        parts = [pieces[number] for number in numbers]
        sets = [part.states for part in parts if part.states is not None]
        states = joined(sets, self.normals) if len(sets) > 1 else next(iter(sets), None)
        others = [piece for number, piece in enumerate(pieces) if number not in numbers]
        return [*others, Piece(states, frozenset().union(*(part.origins for part in parts)))]


Change = Cut | Branch | Join


def below(states: Zonotope | None, normal: Floats, offset: float) -> Zonotope | None:
    """Enclose the states with normal·y ≤ offset. Return None if there are provably none."""
    if states is None:
        return None
    normal = np.pad(normal, (0, len(states.centre) - len(normal)))
    least, most = states.extent(normal, 0 * states.centre)
    if least > offset:
        return None
    return states if most <= offset else _within_slab(states, normal, Interval(least, offset))


def _within_slab(states: Zonotope, normal: Floats, slab: Interval) -> Zonotope:
    """Enclose the states for which s = normal·y lies in the slab.

    For any λ, y = (y - λ normal·y) + λ s. The least-squares λ makes the first term smallest (Alamo,
    Bravo and Camacho, 2005).
    """
    count("sweep", 0.5)
    size, centre = len(normal), states.centre
    spans = np.hstack([states.segments, states.balls.reshape(size, -1), np.diag(states.fuzz)])
    spread = spans @ (normal @ spans)
    lean = np.nan_to_num(spread / (normal @ spread), posinf=0, neginf=0)
    rows = lean.nonzero()[0]  # the time is never among them, as it has no generators
    middle, radius = middle_and_radius(slab)
    offset = centre + lean * (middle - normal @ centre)
    matrix, reach = np.eye(size) - np.outer(lean, normal), states.reach(centre)
    sizes = abs(middle) + abs(normal) @ (abs(centre) + reach)
    error = SLACK * (abs(lean) * sizes + reach) + ULP * abs(offset)
    rest = states.assigned(rows, offset[rows], matrix[rows], centre, error[rows])
    whole = rest.plus((lean * radius)[:, None], states.balls[:, :0], np.zeros(size))
    return whole.within(slice(None), states.box)


def joined(sets: Sequence[Zonotope], normals: Floats) -> Zonotope:
    """Enclose the sets in a parallelotope over the first k rows, and a box over the other rows.

    `normals` is a k × k matrix W with a face normal in each row. For any E,
    y = E (W y) + (I - E W) y, so E need only approximate the inverse of W.
    """
    count("sweep", 0.5 * len(sets))
    box, first = reduce(hull, (each.box for each in sets)), slice(0, len(normals))
    origin, radii = middle_and_radius(box)
    directions = np.pad(normals, ((0, 0), (0, len(origin) - len(normals))))
    middles, widths = middle_and_radius(reduce(hull, (z.extent(directions, origin) for z in sets)))
    edges: Floats = 0 * normals
    with suppress(np.linalg.LinAlgError):
        edges = np.asarray(np.linalg.inv(normals), np.float64)
    left = abs(np.eye(len(normals)) - edges @ normals) + SLACK * abs(edges) @ abs(normals)
    centre, fuzz, segments = origin.copy(), radii.copy(), np.zeros((len(origin), len(normals)))
    centre[first], segments[first] = origin[first] + edges @ middles, edges * widths
    rounding = SLACK * abs(edges) @ (abs(middles) + widths) + ULP * abs(centre[first])
    fuzz[first] = (left @ radii[first] + rounding) * (1 + SLACK) + TINY
    return Zonotope(centre, segments, sets[0].balls[:, :0], fuzz, box)
