"""Start states: the initial set's landmarks, random points, and the ones hardest to win from."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from drstl_cli.checker.boxes import pick
from drstl_cli.checker.initial import initial_cover
from drstl_cli.control.laws import Law
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.subdivision import bounds_of, halved
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.sampling.samples import product
from drstl_cli.machine.memory import BLOCK
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import margin
from drstl_cli.validation import tuning


class Starts:
    """A sampler of a problem's initial set. Sets of states are shaped (axis, state)."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._low, self._high = np.array([problem.initial.low, problem.initial.high])[:, :, None]
        self._cell = np.array([[axis.spacing] for axis in problem.axes])

    @cached_property
    def landmarks(self) -> Floats:
        """The centre, then the corners, or the set's nearest points to them."""
        ends = [np.unique(pair) for pair in np.hstack([self._low, self._high])]
        if sum(len(pair) > 1 for pair in ends) <= tuning.MOST_CORNER_DIMENSIONS:
            corners = product(ends).T
        else:
            shape = len(ends), 2**tuning.MOST_CORNER_DIMENSIONS
            corners = self._low + np.random.default_rng(0).integers(2, size=shape) * (
                self._high - self._low
            )
        points = self.pulled_inside(np.hstack([(self._low + self._high) / 2, corners]))
        return points[:, :1] if points.shape[1] == 2 else points

    def random(self, count: int, generator: np.random.Generator) -> Floats:
        fractions = generator.random((len(self._low), count))
        return self.pulled_inside(self._low + fractions * (self._high - self._low))

    def hardest_for(self, law: Law) -> Floats:
        """Without a value function there are only the corners to go by."""
        return self.hardest(law.guide.lookahead)[0] if law.guide else self.landmarks

    def hardest(self, lookahead: Lookahead) -> tuple[Floats, Floats]:
        """Starts from all over the set in rising order of value, and their values."""
        starts = self._lattice
        if starts.shape[1] > tuning.MOST_RANKED_STARTS:
            grid, at_nodes = lookahead.scheme.grid, lookahead.values.slice(0, 0)
            blocks = np.array_split(starts, (starts.shape[1] << len(starts)) // BLOCK + 1, axis=1)
            order = np.concatenate([grid.interpolate(at_nodes, list(b)) for b in blocks]).argsort()
            spread = order[:: len(order) // (tuning.MOST_RANKED_STARTS // 4)]
            starts = starts[:, np.union1d(order[: tuning.MOST_RANKED_STARTS // 2], spread)]
        starts, values = self._ranked(lookahead, np.hstack([self.landmarks, starts]))
        # The least value may lie between lattice points, so close in on it.
        generator = np.random.default_rng(0)
        for radius in tuning.HARDEST_START_RADII if len(values) > 1 else ():
            seeds = np.repeat(starts[:, :4], 8, axis=1)
            nearby = seeds + radius * self._cell * generator.uniform(-1, 1, seeds.shape)
            more, their_values = self._ranked(lookahead, self.pulled_inside(nearby))
            starts, values = np.hstack([starts, more[:, :1]]), np.append(values, their_values[0])
            order = values.argsort(kind="stable")
            starts, values = starts[:, order], values[order]
        return starts, values

    def contains(self, states: Floats) -> np.ndarray:
        condition = self._problem.initial.condition
        inside = ((self._low <= states) & (states <= self._high)).all(axis=0)
        if condition is not None:
            variables = dict(zip(self._problem.state_names, states, strict=True))
            inside &= evaluate(margin(condition), variables) >= 0
        return np.asarray(inside)

    @staticmethod
    def _ranked(lookahead: Lookahead, starts: Floats) -> tuple[Floats, Floats]:
        starts = np.unique(starts, axis=1)
        values = lookahead.decide(0, starts, np.zeros(starts.shape[1], np.intp)).value
        order = values.argsort(kind="stable")
        return starts[:, order], values[order]

    @cached_property
    def _box_lattice(self) -> Floats:
        """Points half a cell apart or less, as far as their number allows."""
        cells = ((self._high - self._low) / self._cell).ravel()
        fewest = 3 if self._problem.initial.condition is None else 9
        counts = [max(2 * math.ceil(width) + 1, fewest) if width else 1 for width in cells]
        while math.prod(counts) > tuning.MOST_START_LATTICE_POINTS:
            counts[counts.index(max(counts))] = max(counts) * 3 // 4
        sides = map(np.linspace, self._low.ravel(), self._high.ravel(), counts)
        return np.array([axis.ravel() for axis in np.meshgrid(*sides, indexing="ij")])

    @cached_property
    def _lattice(self) -> Floats:
        return np.hstack([self.pulled_inside(self._box_lattice), self._members])

    @cached_property
    def _members(self) -> Floats:
        """A point of the set in each box of its cover, found by halving, so no part goes unseen."""
        condition, boxes = self._problem.initial.condition, initial_cover(self._problem)
        if condition is None:
            return np.empty((len(self._low), 0))
        margins_over = bounds_of(margin(condition), self._problem.state_names, rounded=False)
        found = []
        for _ in range(tuning.HALVINGS * len(self._low)):
            centres = (boxes.low + boxes.high) / 2
            inside = self.contains(centres)
            found.append(centres[:, inside])
            boxes = pick(boxes, ~inside)
            halves = halved(boxes, ((boxes.high - boxes.low) / self._cell).argmax(axis=0))
            best = margins_over(halves).high.reshape(2, -1)
            better = best.argmax(axis=0) * best.shape[1] + np.arange(best.shape[1])
            boxes = pick(halves, better[best.max(axis=0) >= 0])
            if not boxes.low.size:
                break
        # What is left is as near to the set as rounding allows, as when that is a single point.
        return np.hstack([*found, boxes.low])

    @cached_property
    def _anchors(self) -> Floats:
        """Points known to be in the set."""
        inside = self._box_lattice[:, self.contains(self._box_lattice)]
        inside = np.hstack([inside, self._members])
        if not inside.size:
            raise InputError(
                "the initial set is empty, or too thin to find; give it as a range for each state"
            )
        return inside[:, :: inside.shape[1] // tuning.MOST_ANCHORS + 1]

    def pulled_inside(self, states: Floats) -> Floats:
        """Each state, or else the set's boundary on the way from it to a near point inside."""
        states = np.clip(states, self._low, self._high)
        (strays,) = (~self.contains(states)).nonzero()
        blocks = len(strays) * tuning.MOST_ANCHORS // BLOCK + 1
        for block in np.array_split(strays, blocks) if len(strays) else ():
            outer = states[:, block]
            gaps = (outer[:, :, None] - self._anchors[:, None]) / self._cell[:, :, None]
            inner = self._anchors[:, (gaps**2).sum(axis=0).argmin(axis=1)]
            for _ in range(tuning.HALVINGS):
                middle = (inner + outer) / 2
                holds = self.contains(middle)
                inner, outer = np.where(holds, middle, inner), np.where(holds, outer, middle)
            states[:, block] = inner
        return states
