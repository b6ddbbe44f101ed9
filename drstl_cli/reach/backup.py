"""One step back in time for many value functions at once: tables, their reuse, and the kernel."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.reach.clearance import Steps, least_of
from drstl_cli.reach.feet import DenseFeet, GatherFeet
from drstl_cli.reach.grid import Controls, Values
from drstl_cli.reach.kernel import GATHER_TILE
from drstl_cli.reach.layout import Layout
from drstl_cli.reach.margins import Clause, Margin
from drstl_cli.reach.obstacles import survey
from drstl_cli.reach.scheme import Scheme

TABLE_BYTES = 2 << 30  # tables past this are made again at each step, which is slower
_SLAB_STEPS = 1 << 18  # steps integrated at once
_SLAB_CLEARANCES = 1 << 24

Table = TypeVar("Table", Values, DenseFeet | GatherFeet)


class Backup:
    """Slices go in and come out with their axes in the order of `layout`."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self.layout = layout = Layout(scheme.grid, scheme.dynamics.read)
        self._feet_type = DenseFeet if layout.free else GatherFeet
        self._width = self._feet_type.row_width(layout)
        controls, disturbances = len(scheme.controls), len(scheme.disturbances)
        rows = min(_SLAB_STEPS // disturbances, _SLAB_CLEARANCES // self._width) // controls
        unit = 1 if layout.free else GATHER_TILE
        self._rows = -(-layout.rows // unit) * unit
        size = max(rows // unit, 1) * unit
        self._slabs = [(n, min(n + size, self._rows)) for n in range(0, self._rows, size)]
        self._tables: dict[Hashable, Any] = {}
        self._room = TABLE_BYTES
        self._last_steps: tuple[Hashable, Steps] | None = None
        grid = scheme.grid
        self._survey = lru_cache(maxsize=64)(lambda clause, time: survey(clause, grid, time))

    def __call__(
        self, slices: list[Values], holds: Sequence[Margin], time: float, step: float
    ) -> tuple[Values, Controls]:
        """The values at `time` and the best controls, given the values a step later."""
        layout, step = self.layout, float(f"{step:.11g}")
        clauses = [clause for margin in holds for clause in margin.clauses]
        source = self._feet_type.source(layout, slices)
        values = np.empty((len(slices), self._rows, self._width), np.int16)
        controls = np.empty(values.shape, np.uint16)
        with np.errstate(all="ignore"):
            for slab in self._slabs:
                feet, clearance = self._tables_for(slab, clauses, time, step)
                outputs = (array[:, slice(*slab)] for array in (values, controls))
                feet.back_up(source, clearance, *outputs)
        used, shape = np.s_[:, : layout.rows, : layout.plane], (len(slices), *layout.shape)
        return values[used].reshape(shape), controls[used].reshape(shape)

    def at_nodes(self, margin: Margin, time: float) -> Values:
        """A margin as a slice."""

        def build() -> Values:
            grid = self.scheme.grid
            with np.errstate(all="ignore"):
                cells = margin.at({**grid.mesh(), TIME: np.float64(time)})
            arranged = self.layout.arrange(grid.quantise(cells))
            return np.ascontiguousarray(np.broadcast_to(arranged, self.layout.shape))

        return build() if margin.time_varying else self._remembered(margin, build)

    def _tables_for(
        self, slab: tuple[int, int], clauses: list[Clause], time: float, step: float
    ) -> tuple[DenseFeet | GatherFeet, Values]:
        layout, scheme = self.layout, self.scheme
        shape = len(scheme.disturbances), len(scheme.controls), slab[1] - slab[0]
        moving = [clause for clause in clauses if TIME in clause.reads]
        still = tuple(clause for clause in clauses if TIME not in clause.reads)

        def feet() -> DenseFeet | GatherFeet:
            return self._feet_type.build(layout, self._steps(slab, time, step).tracks, shape)

        def clearance(parts: Sequence[Clause], others: Values | None) -> Values:
            steps = self._steps(slab, time, step)
            table = self._feet_type.clearance_table(layout, shape[2], shape[1])
            tables = [
                *([self._planes(others)] if others is not None else []),
                *(steps.to_edges(scheme.dynamics.commanded) if others is None else []),
            ]
            for clause in parts:
                if clause.is_flat:
                    tables.append(steps.to_flat(clause))
                else:
                    obstacle = self._survey(clause, time if TIME in clause.reads else 0.0)
                    tables += steps.to_curved(clause, obstacle)
            least_of(tables, self._planes(table))
            return table

        if scheme.dynamics.time_varying:
            return feet(), clearance(clauses, None)
        fixed = self._remembered((slab, step, still), lambda: clearance(still, None))
        return self._remembered((slab, step), feet), clearance(moving, fixed) if moving else fixed

    def _planes(self, table: Values) -> Values:
        return table[:, :, : self.layout.plane].reshape(*table.shape[:2], *self.layout.plane_shape)

    def _steps(self, slab: tuple[int, int], time: float, step: float) -> Steps:
        if self._last_steps is None or self._last_steps[0] != (slab, time, step):
            rows = np.minimum(np.arange(*slab), self.layout.rows - 1)
            tracks = self.scheme.tracks(self.layout.row_starts(rows), time, step)
            self._last_steps = (slab, time, step), Steps(self.layout, rows, tracks)
        return self._last_steps[1]

    def _remembered(self, key: Hashable, build: Callable[[], Table]) -> Table:
        table: Table = self._tables[key] if key in self._tables else build()
        if key not in self._tables and table.nbytes <= self._room:
            self._tables[key] = table
            self._room -= table.nbytes
        return table
