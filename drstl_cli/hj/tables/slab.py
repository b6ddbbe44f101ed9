"""Slabs: blocks of consecutive rows of the grid, each with its own tables for the backup."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import Values
from drstl_cli.hj.margins import Clause
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.tables.clearance import Steps, least_of
from drstl_cli.hj.tables.feet import DenseFeet, GatherFeet, feet_type
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.hj.tables.obstacles import Obstacle

Feet = DenseFeet | GatherFeet
Table = TypeVar("Table", Values, Feet)


class Slab:
    """A block of rows, with a cache of its tables of feet and clearances.

    Tables are kept for as long as they are valid, as far as `room` bytes allow.
    """

    def __init__(
        self,
        scheme: Scheme,
        layout: Layout,
        rows: range,
        room: int,
        survey: Callable[[Clause, float], Obstacle],
    ) -> None:
        self.rows = rows
        self._scheme, self._layout, self._room, self._survey = scheme, layout, room, survey
        self._feet: dict[float, Feet] = {}
        self._clearances: dict[tuple[float, frozenset[Clause]], Values] = {}
        self._time = 0.0

    def has_tables(self, clauses: frozenset[Clause], time: float, step: float) -> bool:
        kept = step in self._feet and (step, clauses) in self._clearances
        return kept and not self._is_stale(time)

    def tables(self, clauses: frozenset[Clause], time: float, step: float) -> tuple[Feet, Values]:
        """The feet of a step and its clearance to some clauses, from the cache or newly made."""
        scheme, layout = self._scheme, self._layout
        if self._is_stale(time):
            for shelf in self._feet, self._clearances:
                self._room += sum(table.nbytes for table in shelf.values())
                shelf.clear()
        self._time = time

        @cache
        def steps() -> Steps:
            rows = np.minimum(self.rows, layout.rows - 1)  # the last tile may run past the grid
            return Steps(layout, rows, scheme.tracks(layout.row_starts(rows), time, step))

        def feet() -> Feet:
            shape = len(scheme.disturbances), len(scheme.controls), len(self.rows)
            return feet_type(layout).build(layout, steps().tracks, shape)

        def clearance(wanted: frozenset[Clause]) -> Values:
            # Hold sets mostly differ by a region or two, so start from the nearest one made.
            made = [held for length, held in self._clearances if length == step and held <= wanted]
            nearest = max(made, key=len, default=None)
            base = None if nearest is None else self._clearances[step, nearest]
            return self._clearance(steps(), list(wanted - (nearest or frozenset())), base, time)

        with np.errstate(all="ignore"):
            still = frozenset(clause for clause in clauses if TIME not in clause.reads)
            fixed = self._kept(self._clearances, (step, still), lambda: clearance(still))
            moving = list(clauses - still)
            least = self._clearance(steps(), moving, fixed, time) if moving else fixed
            return self._kept(self._feet, step, feet), least

    def _is_stale(self, time: float) -> bool:
        return self._scheme.dynamics.time_varying and time != self._time

    def _clearance(
        self, steps: Steps, clauses: Sequence[Clause], base: Values | None, time: float
    ) -> Values:
        directly_actuated = self._scheme.dynamics.directly_actuated
        tables = list(steps.to_edges(directly_actuated)) if base is None else [self._planes(base)]
        for clause in clauses:
            if clause.is_flat:
                tables.append(steps.to_flat(clause))
            else:
                obstacle = self._survey(clause, time if TIME in clause.reads else 0.0)
                tables += steps.to_curved(clause, obstacle)
        size = len(self.rows), len(self._scheme.controls)
        table = feet_type(self._layout).clearance_table(self._layout, *size)
        least_of(tables, self._planes(table))
        return table

    def _planes(self, table: Values) -> Values:
        layout = self._layout
        return table[:, :, : layout.plane].reshape(*table.shape[:2], *layout.plane_shape)

    def _kept(self, shelf: dict[Any, Table], key: Any, build: Callable[[], Table]) -> Table:
        if key in shelf:
            return shelf[key]
        table = build()
        if table.nbytes <= self._room:
            shelf[key] = table
            self._room -= table.nbytes
        return table
