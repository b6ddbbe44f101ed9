"""The semi-Lagrangian backup: one step back in time, for many value slices at once.

    V(t, x) = max over u, min over d, of min(clearance(x, u, d), V(t + dt, flow(x, u, d, dt)))

A slice is V on the grid at one instant and in one mode. The clearance is the least margin that must
hold along the step.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from drstl_cli.expression.cost import operations
from drstl_cli.expression.tree import TIME
from drstl_cli.hj import tuning
from drstl_cli.hj.activity import Activity
from drstl_cli.hj.correction import InterpolationCorrection
from drstl_cli.hj.grid import HIGHEST, Controls, Integers, Values
from drstl_cli.hj.kernels.backup import LANES
from drstl_cli.hj.kernels.tracing import fits_float32
from drstl_cli.hj.margins import NO_ROOM, Clause, Margin, Room
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.hj.tables.obstacles import survey
from drstl_cli.hj.tables.slab import Feet, Slab, feet_type
from drstl_cli.machine.threads import in_parallel
from drstl_cli.work import count


class Backup:
    """The backup operator of a scheme, with the tables that it reuses from step to step.

    The slices that it takes and returns have their axes in the order of `layout`. The layout's rows
    are processed in *tiles*: one plane, or one SIMD vector of nodes.
    """

    def __init__(self, scheme: Scheme, from_start: bool = False, room: Room = NO_ROOM) -> None:
        """Set up the operator. Its tables are made when they are first needed.

        Args:
            from_start: whether to compute only the nodes that the initial set can have reached.
            room: the extra distance, in cells, to keep from some walls and from the grid's edges.
        """
        self.scheme, self._room = scheme, room
        self.layout = layout = Layout(scheme.grid, scheme.dynamics.read)
        self._width = feet_type(layout).row_width(layout)
        self._tile = 1 if layout.free else LANES
        self._tiles = np.arange(-(-layout.rows // self._tile))
        self._outcomes = scheme.grid.nodes * len(scheme.controls) * len(scheme.disturbances)
        self._activity = Activity(scheme, layout, from_start)
        self._survey = lru_cache(maxsize=64)(lambda clause, time: survey(clause, scheme.grid, time))
        self._operations_of_f = operations(scheme.problem.dynamics)
        self._operations = lru_cache(64)(lambda clauses: operations(c.margin for c in clauses))
        self._slabs: list[Slab] = []
        self._is_compiled = False
        count("pass")
        self._at_nodes: dict[Margin, Values] = {}
        self._correction: tuple[float, InterpolationCorrection] | None = None

    def __call__(
        self, slices: list[Values], holds: Sequence[Margin], time: float, step: float
    ) -> tuple[Values, Controls]:
        """Return the values at `time` and the best controls, each shaped (slice, *layout.shape).

        Args:
            slices: the values at `time + step`, each of `layout.shape`.
            holds: the margins that must not be negative along the step.
        """
        layout, step = self.layout, float(f"{step:.11g}")  # nearly equal steps share tables
        clauses = frozenset(clause for margin in holds for clause in margin.clauses)
        tiles, columns = self._active(slices, time, step)
        self._count(len(slices), len(tiles), columns)
        shape = len(slices), len(self._tiles), self._tile, self._width
        values, controls = np.full(shape, -HIGHEST, np.int16), np.zeros(shape, np.uint16)
        if len(tiles):
            self._back_up(slices, clauses, time, step, tiles, columns, values, controls)
        values, controls = (
            layout.without_ghosts(
                each.reshape(len(slices), -1, self._width)[:, : layout.rows, : layout.plane]
            )
            for each in (values, controls)
        )
        for gap in self._gaps:
            np.minimum(values, gap, out=values)
        return values, controls

    def _count(self, slices: int, tiles: int, columns: slice) -> None:
        layout, nodes = self.layout, self.scheme.grid.nodes
        active = tiles * self._tile * (columns.stop - columns.start)
        corners = slices * active * self._outcomes / nodes * 2 ** len(layout.coupled)
        count("backup")
        count("node", slices * nodes)
        count("dense outcome" if layout.free else "gathered corner", corners)

    def _count_tables(self, clauses: frozenset[Clause], step: float) -> None:
        """Count the work of the tables that are about to be made."""
        scheme, kind = self.scheme, "compiled " * self._is_compiled
        controls, disturbances = len(scheme.controls), len(scheme.disturbances)
        flows = controls + disturbances if scheme.superposes else controls * disturbances
        for slab in self._slabs:
            if (missing := slab.missing(clauses, step)) is not None:
                steps, size = len(slab.rows) * scheme.substeps, self._operations(missing)
                calls = 1 if kind else scheme.substeps * (self._operations_of_f + size)
                count(f"{kind}table", calls)
                count(f"{kind}flow", steps * flows * self._operations_of_f)
                count(f"{kind}clearance", steps * controls * disturbances * size)
                entries = steps * self.layout.plane * controls
                curved = self._operations(frozenset(c for c in missing if not c.is_flat)) - 1
                count("plane clearance", entries * (1 + len(missing)))
                count("curved clearance", entries * disturbances * curved * bool(self.layout.free))

    @cached_property
    def _gaps(self) -> list[Values]:
        """The margins to missing data, as slices.

        They are needed only at the nodes, since a step that meets missing data is undefined anyway.
        """
        grid, slices = self.scheme.grid, []
        for gap in self.scheme.gaps:
            cells = self._survey(gap, 0.0).deepened(gap.program(grid.mesh())[0])
            slices.append(self.layout.arrange(grid.quantise(cells)))
        return slices

    def at_nodes(self, margin: Margin, time: float) -> Values:
        """A margin evaluated at every node, as a slice."""
        if margin.time_varying or margin not in self._at_nodes:
            grid = self.scheme.grid
            with np.errstate(all="ignore"):
                cells = margin.at({**grid.mesh(), TIME: np.float64(time)})
            cells = cells - min(map(self._room.round, margin.clauses))
            arranged = self.layout.arrange(grid.quantise(cells))
            self._at_nodes[margin] = np.broadcast_to(arranged, self.layout.shape).copy()
        return self._at_nodes[margin]

    def _active(self, slices: list[Values], time: float, step: float) -> tuple[Integers, slice]:
        """Return the tiles to compute, and the columns to compute within each plane."""
        if self._outcomes < tuning.OUTCOMES_WORTH_SKIPPING:
            return self._tiles, slice(0, self.layout.plane)
        box = self._activity.box(slices, time, step)
        rows = self._activity.rows(box)
        has_rows = np.logical_or.reduceat(rows, self._tiles * self._tile)
        return has_rows.nonzero()[0], self._activity.columns(box)

    def _back_up(
        self,
        slices: list[Values],
        clauses: frozenset[Clause],
        time: float,
        step: float,
        tiles: Integers,
        columns: slice,
        *out: np.ndarray,
    ) -> None:
        varies = self.scheme.dynamics.time_varying
        if varies or not self._slabs:
            moves = varies or any(TIME in clause.reads for clause in clauses)
            self._slabs = self._cut(tiles if varies else self._tiles, moves)
        if varies or self._correction is None or self._correction[0] != step:
            self._correction = step, self._correction_for(clauses, time, step)
        source = feet_type(self.layout).source(self.layout, self._correction[1], slices)
        for slab, (feet, clearance) in zip(
            self._slabs, self._tables(clauses, time, step), strict=True
        ):
            own = slab.rows[:: self._tile] // self._tile
            wanted = tiles[np.searchsorted(tiles, own[0]) : np.searchsorted(tiles, own[-1] + 1)]
            if not len(wanted):
                continue
            is_run = wanted[-1] - wanted[0] < len(wanted)  # the kernel can then write in place
            at = slice(wanted[0], wanted[-1] + 1) if is_run else wanted
            parts = [each[:, at] if is_run else each.take(wanted, axis=1) for each in out]
            feet.back_up(source, clearance, np.searchsorted(own, wanted), columns, *parts)
            for whole, part in () if is_run else zip(out, parts, strict=True):
                whole[:, at] = part

    def _cut(self, tiles: Integers, at_every_step: bool) -> list[Slab]:
        """Split tiles into slabs. `at_every_step` says whether their tables are remade so often."""
        scheme, layout = self.scheme, self.layout
        tables = tuning.PASSES_A_SEARCH * (tuning.FEWEST_STEPS if at_every_step else 1)
        pays = self._outcomes * scheme.substeps * tables > tuning.OUTCOMES_WORTH_COMPILING
        self._is_compiled = pays and not layout.free and fits_float32(scheme.grid)
        steps = tuning.COMPILED_STEPS if self._is_compiled else tuning.SLAB_STEPS
        pairs = min(steps // len(scheme.disturbances), tuning.SLAB_CLEARANCES // self._width)
        count = -(-len(tiles) // max(pairs // (len(scheme.controls) * self._tile), 1))
        space = tuning.TABLE_BYTES // count
        return [
            Slab(scheme, layout, rows.ravel(), space, self._survey, self._room, self._is_compiled)
            for rows in np.array_split(tiles[:, None] * self._tile + np.arange(self._tile), count)
        ]

    def _correction_for(
        self, clauses: frozenset[Clause], time: float, step: float
    ) -> InterpolationCorrection:
        factors = np.zeros((len(self.layout.order), 2, len(self._tiles) * self._tile), np.uint8)
        for slab, (feet, _) in zip(self._slabs, self._tables(clauses, time, step), strict=True):
            factors[:, :, slab.rows] = feet.error_factors
        return InterpolationCorrection(self.layout, factors, self.scheme.dynamics.directly_actuated)

    def _tables(
        self, clauses: frozenset[Clause], time: float, step: float
    ) -> Iterable[tuple[Feet, Values]]:
        self._count_tables(clauses, step)
        tables = partial(Slab.tables, clauses=clauses, time=time, step=step)
        is_ready = len(self._slabs) == 1 or all(s.has_tables(clauses, step) for s in self._slabs)
        if is_ready or self._is_compiled:  # a compiled kernel is already multithreaded
            return map(tables, self._slabs)
        return in_parallel(tables, self._slabs)
