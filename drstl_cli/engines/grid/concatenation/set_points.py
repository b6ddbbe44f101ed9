"""The points at which a predicate's whole set is tested: its nodes, and its boundary between them.

A multilinear value is least at a node in a cell that the set fills, and on the set's boundary in
a cell that it cuts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from drstl_cli.engines.grid.concatenation import tuning
from drstl_cli.hj.grid import ROUNDING, Floats, Grid, Values
from drstl_cli.hj.margins import Clause, Margin


class SetPoints:
    """The test points of the set where some goals hold, less the standing obstacles.

    Arrays are shaped (point, *free axes).
    """

    def __init__(self, goals: Sequence[Margin], standing: Sequence[Margin], grid: Grid) -> None:
        self._grid = grid
        clauses = [clause for goal in goals for clause in goal.clauses]
        self.reads = frozenset().union(*(clause.reads for clause in clauses))
        obstacles = [clause for margin in standing for clause in margin.clauses]
        self._clauses = clauses + [c for c in obstacles if c.reads <= self.reads]
        self._bound = [n for n, axis in enumerate(grid.axes) if axis.name in self.reads]
        self._free = [n for n in range(len(grid.axes)) if n not in self._bound]
        self._own = Grid(tuple(grid.axes[n] for n in self._bound), grid.saturation)
        self.slice_shape = tuple(1 if a.name in self.reads else a.points for a in grid.axes)

        with np.errstate(all="ignore"):
            at_nodes = self._margin(list(self._own.mesh().values())) + np.zeros(self._own.shape)
            self._nodes = np.argwhere(at_nodes >= tuning.BOUNDARY_INSET).T
            boundary = self._boundary(at_nodes)
            self._between = boundary
            self.states = self._in_every_slice(np.hstack([self._place(self._nodes), boundary]))
            # An obstacle that reads a free axis takes other points out of each slice.
            self.blocked = self.near([c for c in obstacles if not c.reads <= self.reads], -ROUNDING)

    def values(self, on_grid: Values) -> Floats:
        """A value function, with its axes in the problem's order, at the points, in cells."""
        arranged = on_grid.transpose(self._bound + self._free)
        at_nodes = arranged[tuple(self._nodes)] if self._bound else arranged[None]
        cells = np.asarray(at_nodes / self._grid.units_per_cell)
        if not self._between.size:
            return cells
        slices = on_grid.transpose(self._free + self._bound)
        layers = np.arange(math.prod(cells.shape[1:]))[None]
        between = self._own.interpolate(slices.ravel(), list(self._between[..., None]), layers)
        return np.concatenate([cells, between.reshape(-1, *cells.shape[1:])])

    def near(self, clauses: Sequence[Clause], cells: float) -> np.ndarray:
        """The points at which some clause has less margin than so many cells."""
        variables = dict(zip([axis.name for axis in self._grid.axes], self.states, strict=True))
        tests = (clause.program(variables)[0] < cells for clause in clauses)
        return np.asarray(reduce(np.logical_or, tests, np.zeros(self.states[0].shape, bool)))

    def _margin(self, states: Sequence[Floats] | Floats) -> Any:
        variables = dict(zip([axis.name for axis in self._own.axes], states, strict=True))
        return reduce(np.minimum, (c.program(variables)[0] for c in self._clauses), np.inf)

    def _place(self, indices: np.ndarray) -> Floats:
        low = np.array([axis.low for axis in self._own.axes])
        return np.asarray(low[:, None] + indices * self._own.spacing[:, None])

    def _boundary(self, at_nodes: Floats) -> Floats:
        """Points just outside the set, moved onto it by Newton's method; so corners are found."""
        rank, cell = len(self._bound), self._own.spacing[:, None]
        if not rank:
            return np.empty((0, 0))
        count = tuning.BOUNDARY_POINTS_A_CELL.get(rank, 1)
        offsets = np.indices((count,) * rank).reshape(rank, 1, -1) / count
        close = np.argwhere(np.abs(at_nodes) <= 1.5 * math.sqrt(rank)).T
        points = self._place((close[:, :, None] + offsets).reshape(rank, -1))
        points = points[:, self._margin(points) < tuning.BOUNDARY_INSET]
        limits = [(-np.inf, np.inf) if a.periodic else (a.low, a.high) for a in self._own.axes]
        low, high = np.array(limits).T[:, :, None]
        nudges = 1e-4 * cell * np.eye(rank)[:, :, None]
        for _ in range(tuning.BOUNDARY_PROJECTIONS):
            for clause in self._clauses:
                points = np.clip(points + cell * self._shortfall(clause, points, nudges), low, high)
        points = points[:, self._margin(points) >= -2 * tuning.BOUNDARY_INSET]
        # Two points a cell are enough on each side, and a corner counts as a side of its own.
        variables = dict(zip([axis.name for axis in self._own.axes], points, strict=True))
        sides = [
            c.program(variables)[0] + 0 * points[0] < 3 * tuning.BOUNDARY_INSET
            for c in self._clauses
        ]
        places = np.vstack([(2 * (points - self._place(0 * cell)) / cell).round(), *sides])
        return points[:, np.unique(places, axis=1, return_index=True)[1]]

    def _shortfall(self, clause: Clause, points: Floats, nudges: Floats) -> Floats:
        """The move, in cells, that would make a clause hold if it were linear."""
        names = [axis.name for axis in self._own.axes]

        def at(states: Floats) -> Any:
            return clause.program(dict(zip(names, states, strict=True)))[0] + 0 * states[0]

        here = at(points)
        gradient = np.array([(at(points + nudge) - here) / 1e-4 for nudge in nudges])
        move = np.maximum(tuning.BOUNDARY_INSET - here, 0) * gradient / (gradient**2).sum(axis=0)
        return np.asarray(np.nan_to_num(move, posinf=0, neginf=0))

    def _in_every_slice(self, points: Floats) -> list[Floats]:
        index, *free = np.ix_(
            np.arange(points.shape[1]), *(self._grid.coordinates[n] for n in self._free)
        )
        by_axis = dict(
            zip(self._bound + self._free, [*points[:, index.astype(np.intp)], *free], strict=True)
        )
        return list(np.broadcast_arrays(index, *(by_axis[n] for n in sorted(by_axis)))[1:])
