"""The clearance of steps in Halide, where one lane is one state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.expression.mean_value import SegmentBound
from drstl_cli.expression.tree import TIME, Expression
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.kernels.backup import FLOAT_LANES, Kernel, compile_pipeline, share_lanes
from drstl_cli.hj.kernels.flow import as_float32
from drstl_cli.hj.kernels.library import hl
from drstl_cli.hj.kernels.tracing import Traced, as_margin, untraced
from drstl_cli.hj.moves import FAR, Floats32, Moves
from drstl_cli.hj.scheme import Scheme

ROUNDING = 1e-4  # cells: how far float32 may put a state past a limit that it is on


class Walls(NamedTuple):
    """What steps must keep clear of. Nothing in it depends on the number of points."""

    states: tuple[str, ...]
    edges: tuple[str, ...]  # of each axis, as in `edge_margin`: none, hard or graded
    margins: tuple[Expression, ...]

    @classmethod
    def of(cls, scheme: Scheme, margins: Sequence[Expression]) -> Walls:
        actuated = zip(scheme.grid.axes, scheme.dynamics.directly_actuated, strict=True)
        edges = (
            "none" if a.periodic or a.saturates else "hard" if b else "graded" for a, b in actuated
        )
        return cls(scheme.dynamics.states, tuple(edges), tuple(margins))


class Legs:
    """The part of a pipeline that measures straight legs of a step against some walls."""

    def __init__(self, walls: Walls, states: Any) -> None:
        self._walls, self._states = walls, states
        self.places, self._axes = (hl.ImageParam(hl.Float(32), 2) for _ in range(2))
        self._time, self._step, self.limit = (hl.Param(hl.Float(32)) for _ in range(3))
        self.inputs = [self.places, self._axes, self._time, self._step, self.limit]

    def to_edges(self, i: Any, move: list[Any]) -> Any:
        """From where state i gets to by a move."""
        parts = []
        for n, edge in enumerate(self._walls.edges):
            place = self.places[i, n] + move[n]
            inside = hl.min(place, self._axes[n, 1] - place)
            is_in = hl.abs(move[n]) < FAR / 4 if edge == "none" else inside >= untraced(-ROUNDING)
            parts.append(inside if edge == "graded" else hl.select(is_in, self.limit, -self.limit))
        return reduce(hl.min, parts)

    def to_margins(self, i: Any, *ends: tuple[list[Any], Any]) -> list[Any]:
        """Along the leg between two ends, each of which is a move and a share of the step."""
        first, last = (
            {
                **{
                    name: Traced(self._states[i, n] + move[n] * self._axes[n, 0])
                    for n, name in enumerate(self._walls.states)
                },
                TIME: Traced(self._time + self._step * share),
            }
            for move, share in ends
        )
        bounds = (SegmentBound(margin, samples_data=True) for margin in self._walls.margins)
        return [hl.max(as_margin(bound(first, last)), -self.limit) for bound in bounds]


def legs_inputs(scheme: Scheme, states: Floats, time: float, step: float) -> list[Any]:
    """The values of `Legs.inputs`."""
    grid = scheme.grid
    places = (states - [[axis.low] for axis in grid.axes]) / grid.spacing[:, None]
    axes = np.array([grid.spacing, np.subtract(grid.shape, 1)])
    return [as_float32(places), as_float32(axes), time, step, float(grid.saturation)]


def clearance(
    scheme: Scheme,
    states: Floats,
    moves: Moves,
    times: tuple[float, float],
    margins: Sequence[Expression],
    shaping: Floats,
) -> Floats32:
    """The least margin along each step under any disturbance, shaped (u, state).

    `times` are the step's start and length. `shaping` has a column for each margin and one for the
    edges, with its steepness as an `Obstacle` and the `Room` round it.
    """
    least = np.empty((len(scheme.controls), states.shape[1]), np.float32)
    _kernel(Walls.of(scheme, margins))(
        as_float32(states),
        *legs_inputs(scheme, states, *times),
        *moves.spread(len(least)),
        as_float32(shaping),
        least,
    )
    return least


@lru_cache(maxsize=64)
def _kernel(walls: Walls) -> Kernel:
    states, shaping = hl.ImageParam(hl.Float(32), 2), hl.ImageParam(hl.Float(32), 2)
    steered, pushed = hl.ImageParam(hl.Float(32), 4), hl.ImageParam(hl.Float(32), 5)
    legs, i, u, points = Legs(walls, states), hl.Var(), hl.Var(), pushed.dim(3).extent()
    each = hl.RDom([(0, points), (0, pushed.dim(2).extent())])
    point, d = each.x, each.y

    def move(at: Any) -> list[Any]:
        return [steered[i, u, at, n] + pushed[i, u, d, at, n] for n in range(len(walls.states))]

    before = [hl.select(point > 0, part, 0.0) for part in move(hl.max(point - 1, 0))]
    ends = (before, hl.f32(point) / points), (move(point), hl.f32(point + 1) / points)
    parts = [legs.to_edges(i, move(point)) - shaping[len(walls.margins), 1]]
    for n, margin in enumerate(legs.to_margins(i, *ends)):
        parts.append(margin - shaping[n, 0] * hl.min(margin, 0) * hl.min(margin, 0) - shaping[n, 1])
    least, output = hl.Func("least"), hl.Func("clearance")
    least[i, u] = legs.limit + 0.0
    least[i, u] = reduce(hl.min, parts, least[i, u])
    output[i, u] = hl.max(least[i, u] + untraced(ROUNDING), -legs.limit)

    least.compute_at(output, share_lanes(output, i, [], [u]))
    for stage in least, least.update().reorder(i, point, d):
        stage.vectorize(i, FLOAT_LANES, hl.TailStrategy.RoundUp)
    return compile_pipeline(output, [states, *legs.inputs, steered, pushed, shaping])
