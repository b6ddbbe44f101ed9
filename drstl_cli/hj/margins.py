"""Margins: the level-set functions of conditions, non-negative where they hold.

They are scaled to cells, so they do not depend on the user's units or scaling.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.mean_value import SegmentBound
from drstl_cli.expression.tree import TIME, Call, Expression, call, fold, is_affine, names
from drstl_cli.hj import tuning
from drstl_cli.hj.grid import ROUNDING, Floats, Grid
from drstl_cli.problem.model import Axis, ranges_of
from drstl_cli.stl.conditions import in_literals, seamless
from drstl_cli.stl.formula import And, Atom, Formula, Not, Or


@dataclass(frozen=True, eq=False)
class Clause:
    """One conjunct of a condition, as a margin: a box's side or an obstacle, for example."""

    margin: Expression

    @cached_property
    def program(self) -> Program:
        return Program([self.margin])

    @cached_property
    def lowest(self) -> SegmentBound:
        return SegmentBound(self.margin, samples_data=True)

    @cached_property
    def reads(self) -> frozenset[str]:
        return names(self.margin)

    @cached_property
    def order(self) -> int:
        """A key that sorts equal clauses alike."""
        return hash(self.margin)

    @cached_property
    def is_flat(self) -> bool:
        return is_affine(self.margin, self.reads)

    def along(self, tracks: dict[str, Any]) -> Any:
        """A lower bound along paths whose points lie along the first dimension of each track."""
        if not self.reads:
            return np.asarray(self.program({})[0])
        if self.is_flat:
            return self.program(tracks)[0].min(axis=0)
        first, last = ({n: tracks[n][part] for n in self.reads} for part in (np.s_[:-1], np.s_[1:]))
        return self.lowest(first, last).min(axis=0)


@dataclass(frozen=True, eq=False)
class Margin:
    """A condition's margin in cells: the minimum over its clauses."""

    expression: Expression
    condition: Formula | None = None  # that it stands for; a file of format 1 does not say

    @cached_property
    def clauses(self) -> tuple[Clause, ...]:
        return tuple(map(Clause, _minimands(self.expression)))

    @cached_property
    def time_varying(self) -> bool:
        return TIME in names(self.expression)

    def at(self, variables: dict[str, Any]) -> Any:
        return reduce(np.minimum, (clause.program(variables)[0] for clause in self.clauses))


class Room(NamedTuple):
    """So many cells that a guide keeps clear of some walls and of the grid's edges."""

    cells: float
    walls: frozenset[Clause]

    def round(self, clause: Clause) -> float:
        return self.cells * (clause in self.walls)


NO_ROOM = Room(0.0, frozenset())


def _minimands(expression: Expression) -> list[Expression]:
    if isinstance(expression, Call) and expression.function == "min":
        return [part for argument in expression.arguments for part in _minimands(argument)]
    return [expression]


def in_cells(
    condition: Formula,
    grid: Grid,
    horizon: float,
    spare: float = 0.0,
    disturbed: frozenset[str] = frozenset(),
    uncertainty: Floats | None = None,
) -> Margin:
    """The margin by which a condition's robustness exceeds `spare`.

    With an `uncertainty`, in cells along each axis, it is that of the worst state so near.
    """

    def build(part: Formula, excuses: bool) -> Expression:
        if isinstance(part, And | Or):
            excuses |= isinstance(part, Or) and not all(isinstance(p, Not) for p in part.parts)
            function = "min" if isinstance(part, And) else "max"
            return fold(function, [build(piece, excuses) for piece in part.parts])
        atom = part.body if isinstance(part, Not) else part
        assert isinstance(atom, Atom)
        slope, normals = _slope(atom.margin, grid, horizon)
        margin = call("mul", atom.margin, (1 if atom is part else -1) / slope)
        if uncertainty is not None and (loss := (uncertainty @ np.abs(normals)).max(initial=0)):
            step = tuning.UNCERTAINTY_STEP
            margin = call("sub", margin, math.ceil(loss / step - 1e-3) * step)
        if atom is part:
            return margin
        # A complement fails at a margin of 0. Where a run can stay there, or no point lies deeper,
        # a value just under 0 would be interpolated away, so the margin falls off a cliff.
        stays = excuses and names(margin).isdisjoint(disturbed)
        gap = tuning.COMPLEMENT_GAP
        if stays or _least(margin, grid, horizon) > -gap:
            cliff = call("mul", call("sub", margin, gap), 100 / gap)
            return call("min", margin, cliff)
        return call("sub", margin, gap)

    return Margin(build(seamless(in_literals(condition, spare)), False), condition)


def _least(margin: Expression, grid: Grid, horizon: float) -> float:
    ranges = {axis.name: Interval(axis.low, axis.high) for axis in grid.axes}
    with np.errstate(all="ignore"):
        value = Program([margin])({**ranges, TIME: Interval(0.0, horizon)}, UNROUNDED)[0]
    return float(as_interval(value).low)


def _slope(margin: Expression, grid: Grid, horizon: float) -> tuple[float, Floats]:
    """How much a margin typically changes over one cell where it crosses zero, and some of its unit
    normals there, one a column.
    """
    count, nudge = tuning.SLOPE_PROBES, tuning.SLOPE_NUDGE
    spacing = grid.spacing[:, None]
    low, high = ranges_of(grid.axes)[:, :, None]
    program, times = Program([margin]), np.linspace(0, horizon, count)
    probes = np.eye(len(grid.axes) + 1)[1:, :, None] * nudge * spacing[:, None]
    states = grid.scatter(count)
    with np.errstate(all="ignore"):
        for _ in range(tuning.SLOPE_NEWTON_STEPS):  # Newton's method, towards the boundary
            variables = {a.name: x + p for a, x, p in zip(grid.axes, states, probes, strict=True)}
            values = program({**variables, TIME: times})[0] + np.zeros((len(probes) + 1, count))
            gradient = (values[1:] - values[0]) / nudge
            slopes = np.linalg.norm(gradient, axis=0)
            move = np.nan_to_num(values[0] * gradient / slopes**2, posinf=0, neginf=0)
            states = np.clip(states - move * spacing, low, high)
        distances = np.abs(values[0]) / slopes
    usable = np.isfinite(distances) & np.isfinite(slopes)
    if not usable.any():
        # A margin of time alone, or one that jumps: let any real excess saturate.
        slope = float(np.abs(values[np.isfinite(values)]).max(initial=0)) / 1000 or 1.0
        return slope, gradient[:, usable]
    near = usable & (distances <= distances[usable].min() + 0.5)
    return float(np.median(slopes[near])), gradient[:, near] / slopes[near]


def can_hold_together(margins: Sequence[Margin], grid: Grid) -> bool:
    """False only if the conditions come within a cell of each other at no node."""
    if any(margin.time_varying for margin in margins):
        return True
    # Small grids only make the test coarser, and keep it cheap.
    read = frozenset().union(*(names(margin.expression) for margin in margins))
    most = int(tuning.OVERLAP_TEST_NODES ** (1 / max(len(read), 1)))
    coarse = Grid(tuple(replace(axis, points=min(axis.points, most)) for axis in grid.axes))
    reach = np.linalg.norm((coarse.spacing / grid.spacing)[[a.name in read for a in grid.axes]])
    joint = fold("min", [margin.expression for margin in margins])
    return bool(np.any(evaluate(joint, coarse.mesh()) >= -reach))


def edge_margin(axis: Axis, directly_actuated: bool, low: Any, high: Any) -> Any:
    """The margin to the ends of an axis for a path that covers `low` to `high`, in cells.

    It is graded like any wall's, as a cliff would draw holes into the values beside it.
    But a directly actuated axis is known exactly, so its whole range may be used, ends included.
    """
    if axis.periodic or axis.saturates:
        return np.where(np.isfinite(low + high), np.inf, -np.inf)
    inside = np.minimum(low - axis.low, axis.high - high) / axis.spacing
    return np.where(inside >= -ROUNDING, np.inf, -np.inf) if directly_actuated else inside
