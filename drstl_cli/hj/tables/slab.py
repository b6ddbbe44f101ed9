"""Slabs: blocks of rows of the grid, each with its own tables for the backup."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import HIGHEST, Floats, Integers, Values
from drstl_cli.hj.kernels.flow import compiled_flow
from drstl_cli.hj.kernels.steps import clearance
from drstl_cli.hj.margins import Clause, Room
from drstl_cli.hj.moves import Moves, moves_along
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.tables.clearance import Steps, least_of
from drstl_cli.hj.tables.dense import DenseFeet
from drstl_cli.hj.tables.gather import GatherFeet
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.hj.tables.obstacles import Obstacle

Feet = DenseFeet | GatherFeet
Table = TypeVar("Table", Values, Feet)
Survey = Callable[[Clause, float], Obstacle]


def feet_type(layout: Layout) -> type[DenseFeet | GatherFeet]:
    return DenseFeet if layout.free else GatherFeet


class Slab:
    """Some rows, with their tables of feet and clearances, kept as far as `space` bytes allow.

    If f reads the time, a slab serves one instant only.
    """

    def __init__(
        self,
        scheme: Scheme,
        layout: Layout,
        rows: Integers,
        space: int,
        survey: Survey,
        room: Room,
        is_compiled: bool,
    ) -> None:
        self.rows, self._space, self._varies = rows, space, scheme.dynamics.time_varying
        maker = _CompiledMaker if is_compiled else _Maker
        self._maker = partial(maker, scheme, layout, rows, survey, room)
        self._feet: dict[float, Feet] = {}
        self._clearances: dict[tuple[float, frozenset[Clause]], Values] = {}

    def has_tables(self, clauses: frozenset[Clause], step: float) -> bool:
        return step in self._feet and (step, clauses) in self._clearances

    def missing(self, clauses: frozenset[Clause], step: float) -> frozenset[Clause] | None:
        """The clauses whose clearance `tables` would have to make; None if it makes nothing."""
        made = [held for length, held in self._clearances if length == step and held <= clauses]
        nearest = max(made, key=len, default=frozenset[Clause]())
        return None if self.has_tables(clauses, step) else clauses - nearest

    def tables(self, clauses: frozenset[Clause], time: float, step: float) -> tuple[Feet, Values]:
        """The feet of a step and its clearance to some clauses, from the cache or newly made."""
        maker = self._maker(time, step)
        still = frozenset(c for c in clauses if self._varies or TIME not in c.reads)

        def to_still() -> Values:
            # Hold sets mostly differ by a region or two, so start from the nearest one made.
            made = [held for length, held in self._clearances if length == step and held <= still]
            if (nearest := max(made, key=len, default=None)) is None:
                return maker.clearance(still, None)
            return maker.clearance(still - nearest, self._clearances[step, nearest])

        with np.errstate(all="ignore"):
            least = self._kept(self._clearances, (step, still), to_still)
            if moving := clauses - still:
                least = maker.clearance(moving, least)
            return self._kept(self._feet, step, maker.feet), least

    def _kept(self, shelf: dict[Any, Table], key: Any, build: Callable[[], Table]) -> Table:
        if key in shelf:
            return shelf[key]
        table = build()
        if table.nbytes <= self._space:
            shelf[key] = table
            self._space -= table.nbytes
        return table


class _Maker:
    """Makes the tables of one step in NumPy. It integrates only when it is asked for one."""

    def __init__(
        self,
        scheme: Scheme,
        layout: Layout,
        rows: Integers,
        survey: Survey,
        room: Room,
        time: float,
        step: float,
    ) -> None:
        self._scheme, self._layout, self._survey, self._room = scheme, layout, survey, room
        self._rows = np.minimum(rows, layout.rows - 1)  # the last vector may run past the grid
        self._times = time, step

    def feet(self) -> Feet:
        scheme, layout = self._scheme, self._layout
        if layout.free:
            shape = len(scheme.disturbances), len(scheme.controls), len(self._rows)
            return DenseFeet.build(layout, self._steps.tracks, shape)
        return GatherFeet.build(layout, self._rows, self._moves, len(scheme.controls))

    def clearance(self, clauses: frozenset[Clause], base: Values | None) -> Values:
        """To some clauses, and to what `base` has or else the grid's edges."""
        steps, directly_actuated = self._steps, self._scheme.dynamics.directly_actuated
        edges = (self._less(each, self._room.cells) for each in steps.to_edges(directly_actuated))
        tables = list(edges) if base is None else [self._planes(base)]
        for clause in clauses:
            if clause.is_flat:
                own: Iterable[Values] = [steps.to_flat(clause)]
            else:
                own = steps.to_curved(clause, self._obstacle(clause))
            tables += (self._less(each, self._room.round(clause)) for each in own)
        return self._least(tables)

    @cached_property
    def _steps(self) -> Steps:
        starts = self._layout.row_starts(self._rows)
        return Steps(
            self._layout, self._rows, self._scheme.tracks(starts, *self._times, may_superpose=True)
        )

    @cached_property
    def _starts(self) -> Floats:
        return np.array(self._layout.row_starts(self._rows))

    @cached_property
    def _moves(self) -> Moves:
        path = [self._steps.tracks[name][[0, -1]] for name in self._scheme.dynamics.states]
        return Moves.whole(moves_along(path, self._starts, self._scheme.grid.spacing))

    def _obstacle(self, clause: Clause) -> Obstacle:
        return self._survey(clause, self._times[0] if TIME in clause.reads else 0.0)

    def _less(self, table: Values, cells: float) -> Values:
        units = np.int16(cells * self._scheme.grid.units_per_cell)
        return np.maximum(table - units, -HIGHEST) if units else table

    def _least(self, tables: Sequence[Values]) -> Values:
        size = len(self._rows), len(self._scheme.controls)
        table = feet_type(self._layout).clearance_table(self._layout, *size)
        least_of(tables, self._planes(table))
        return table

    def _planes(self, table: Values) -> Values:
        layout = self._layout
        return table[:, :, : layout.plane].reshape(*table.shape[:2], *layout.plane_shape)


class _CompiledMaker(_Maker):
    """The same by compiled kernels, for dynamics that read every axis."""

    def clearance(self, clauses: frozenset[Clause], base: Values | None) -> Values:
        ordered = sorted(clauses, key=lambda clause: clause.order)  # so that one kernel serves
        obstacles = [Obstacle(0.0, None) if c.is_flat else self._obstacle(c) for c in ordered]
        margins, steepness = [c.margin for c in ordered], [o.steepness for o in obstacles]
        shaping = np.array([[*steepness, 0], [*map(self._room.round, ordered), self._room.cells]])
        cells = clearance(self._scheme, self._starts, self._moves, self._times, margins, shaping)
        tables = [self._scheme.grid.quantise(cells).T]
        tables += (t for o in obstacles if (t := o.walls(self._layout, self._rows)) is not None)
        return self._least(tables if base is None else [*tables, self._planes(base)])

    @cached_property
    def _moves(self) -> Moves:
        is_sharp = self._scheme.is_sharp_in(*self._times)  # only NumPy's steps adapt
        return self._scheme.moves(
            self._starts, *self._times, Scheme.flow if is_sharp else compiled_flow
        )
