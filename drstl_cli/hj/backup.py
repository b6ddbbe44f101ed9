"""The semi-Lagrangian backup: one step back in time, for many value slices at once.

    V(t, x) = max over u, min over d, of min(clearance(x, u, d), V(t + dt, flow(x, u, d, dt)))

A slice is V on the grid at one instant and in one mode. The clearance is the least margin that must
hold along the step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj import tuning
from drstl_cli.hj.correction import InterpolationCorrection
from drstl_cli.hj.grid import Controls, Values
from drstl_cli.hj.kernels.backup import GATHER_TILE
from drstl_cli.hj.margins import Clause, Margin
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.tables.feet import feet_type
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.hj.tables.obstacles import survey
from drstl_cli.hj.tables.slab import Feet, Slab
from drstl_cli.machine.threads import in_parallel


class Backup:
    """The backup operator of a scheme, with the tables that it reuses from step to step.

    The slices that it takes and returns have their axes in the order of `layout`.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self.layout = layout = Layout(scheme.grid, scheme.dynamics.read)
        self._width = feet_type(layout).row_width(layout)
        controls, disturbances = len(scheme.controls), len(scheme.disturbances)
        most_pairs = min(tuning.SLAB_STEPS // disturbances, tuning.SLAB_CLEARANCES // self._width)
        most_rows = most_pairs // controls
        unit = 1 if layout.free else GATHER_TILE
        units = -(-layout.rows // unit)
        count = min(-(-layout.rows // max(most_rows, 1)), units)
        starts = [units * n // count * unit for n in range(count + 1)]
        self._rows = starts[-1]
        surveyed = lru_cache(maxsize=64)(lambda clause, time: survey(clause, scheme.grid, time))
        self._slabs = [
            Slab(scheme, layout, rows, tuning.TABLE_BYTES // count, surveyed)
            for rows in map(range, starts, starts[1:])
        ]
        self._at_nodes: dict[Margin, Values] = {}
        self._correction: tuple[tuple[float, float], InterpolationCorrection] | None = None

    def __call__(
        self, slices: list[Values], holds: Sequence[Margin], time: float, step: float
    ) -> tuple[Values, Controls]:
        """The values at `time` and the best controls, given the values a step later."""
        layout, step = self.layout, float(f"{step:.11g}")  # equal but for rounding share tables
        clauses = frozenset(self.scheme.gaps).union(*(margin.clauses for margin in holds))
        source = feet_type(layout).source(layout, self._correction_for(clauses, time, step), slices)
        values = np.empty((len(slices), self._rows, self._width), np.int16)
        controls = np.empty(values.shape, np.uint16)
        for slab, (feet, clearance) in zip(
            self._slabs, self._tables(clauses, time, step), strict=True
        ):
            rows = np.s_[:, slab.rows.start : slab.rows.stop]
            feet.back_up(source, clearance, values[rows], controls[rows])
        used = np.s_[:, : layout.rows, : layout.plane]
        return layout.without_ghosts(values[used]), layout.without_ghosts(controls[used])

    def at_nodes(self, margin: Margin, time: float) -> Values:
        """A margin evaluated at every node, as a slice."""
        if margin.time_varying or margin not in self._at_nodes:
            grid = self.scheme.grid
            with np.errstate(all="ignore"):
                cells = margin.at({**grid.mesh(), TIME: np.float64(time)})
            arranged = self.layout.arrange(grid.quantise(cells))
            self._at_nodes[margin] = np.broadcast_to(arranged, self.layout.shape).copy()
        return self._at_nodes[margin]

    def _correction_for(
        self, clauses: frozenset[Clause], time: float, step: float
    ) -> InterpolationCorrection:
        key = step, time * self.scheme.dynamics.time_varying
        if self._correction is None or self._correction[0] != key:
            factors = [feet.error_factors for feet, _ in self._tables(clauses, time, step)]
            directly_actuated = self.scheme.dynamics.directly_actuated
            self._correction = (
                key,
                InterpolationCorrection(
                    self.layout, np.concatenate(factors, axis=-1), directly_actuated
                ),
            )
        return self._correction[1]

    def _tables(
        self, clauses: frozenset[Clause], time: float, step: float
    ) -> Iterator[tuple[Feet, Values]]:
        tables = partial(Slab.tables, clauses=clauses, time=time, step=step)
        ready = len(self._slabs) == 1 or all(s.has_tables(clauses, time, step) for s in self._slabs)
        return map(tables, self._slabs) if ready else in_parallel(tables, self._slabs)
