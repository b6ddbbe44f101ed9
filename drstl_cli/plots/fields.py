"""Sets as a view sees them: numbers on a lattice, which are not negative inside the set."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.expression.data.multilinear import section
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, Expression, Name, call, fold, names
from drstl_cli.hj.grid import Floats, locate
from drstl_cli.hj.margins import Margin
from drstl_cli.plots.view import View
from drstl_cli.problem.model import Ends, Problem
from drstl_cli.stl.formula import margin

_PIXELS, _PIXELS_IF_PROJECTED = 501, 161  # along each side
_MOST_PROJECTED_SAMPLES = 1500
_BRIEFEST_WINDOW = 0.008  # of the horizon, so that a single instant shows


class Raster(NamedTuple):
    """A function sampled on a 2-D lattice, which is not negative inside the set that it draws."""

    across: Floats
    up: Floats
    values: Floats  # (up, across)


def region_field(view: View, expression: Expression, window: Ends) -> Raster:
    """A region from its exact margin: over the window if time is shown, or else at its start."""
    hidden = {axis.name for axis in view.projected}
    expression = _without_free_clauses(expression, hidden)
    searched = [axis for axis in view.projected if axis.name in names(expression)]
    pixels = _PIXELS_IF_PROJECTED if searched else _PIXELS
    across, up = (np.linspace(axis.low, axis.high, pixels) for axis in (view.across, view.up))
    variables: dict[str, Any] = {name: np.float64(value) for name, value in view.sliced.items()}
    variables |= {TIME: np.float64(window[0]), view.across.name: across, view.up.name: up[:, None]}
    if view.has_time:
        variables[TIME] = np.linspace(*window, pixels)
        spare = max(_BRIEFEST_WINDOW * view.across.high - (window[1] - window[0]), 0) / 2
        across = np.linspace(window[0] - spare, window[1] + spare, pixels)
        across += max(-across[0], 0) - max(across[-1] - view.across.high, 0)

    count = min(int(_MOST_PROJECTED_SAMPLES ** (1 / max(len(searched), 1))), 200) | 1
    program, best = Program([expression]), np.full((pixels, pixels), -np.inf)
    with np.errstate(all="ignore"):
        for point in itertools.product(*(np.linspace(a.low, a.high, count) for a in searched)):
            variables.update(zip((axis.name for axis in searched), point, strict=True))
            np.fmax(best, program(variables)[0], out=best)
    return Raster(across, up, _thickened(best))


def _without_free_clauses(expression: Expression, hidden: set[str]) -> Expression:
    """Drops the sides of a box that lie along projected axes, which saves searching those."""
    clauses = Margin(expression).clauses
    tied = frozenset().union(*(clause.reads for clause in clauses if clause.reads - hidden))
    kept = [clause.margin for clause in clauses if clause.reads & tied]
    return fold("min", kept) if kept else expression


def _thickened(values: Floats) -> Floats:
    """With each ridge that peaks between two pixels raised to it, so that no wall is too thin."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    values = np.clip(values, -largest, largest) / largest
    rises = np.zeros(values.shape)
    for lines, lift in (values, rises), (values.T, rises.T):
        steps = np.diff(np.pad(lines, ((1, 1), (0, 0)), constant_values=np.nan), axis=0)
        slopes = 0.55 * np.fmin(steps[:-2], -steps[2:])  # the lesser, on the two sides of a pair
        slopes[(steps[:-2] <= 0) | (steps[2:] >= 0)] = 0
        for side in lift[:-1], lift[1:]:
            np.fmax(side, slopes, out=side)
    return np.asarray(values + rises)


def initial_margin(problem: Problem, shown: View) -> Expression:
    """The initial set, as if it passed through every slice."""
    initial, sides = problem.initial, []
    for axis, low, high in zip(problem.axes, initial.low, initial.high, strict=True):
        span, offset = axis.length, call("sub", Name(axis.name), (low + high) / 2)
        offset = call("wrap", offset, -span / 2, span / 2) if axis.periodic else offset
        if axis in (shown.across, shown.up):
            sides.append(call("div", call("sub", (high - low) / 2, call("abs", offset)), span))
    return fold("min", [*sides, *([margin(initial.condition)] if initial.condition else [])])


def flatten(view: View, values: np.ndarray) -> Floats:
    """Values at the nodes, sliced and then maximised down to (up, across), or (up,) with time."""
    for position, axis in reversed(list(enumerate(view.problem.axes))):
        if axis.name in view.sliced:
            values = section(values, position, *locate(axis, np.array(view.sliced[axis.name])))
    left = [axis for axis in view.problem.axes if axis.name not in view.sliced]
    order = [left.index(axis) for axis in (view.up, view.across) if axis in left]
    values = np.moveaxis(values, order, range(len(order)))
    return np.asarray(values.max(axis=tuple(range(len(order), values.ndim))), float)


def on_nodes(view: View, values: Floats, times: Floats | None = None) -> Raster:
    """A field of flattened values. A periodic axis gets its first node again at its upper end."""
    coordinates = []
    for position, axis in enumerate([view.up, view.across]):
        if axis.periodic:
            values = values.take(range(axis.points + 1), position, mode="wrap")
        coordinates.append(np.linspace(axis.low, axis.high, values.shape[position]))
    return Raster(coordinates[1] if times is None else times, coordinates[0], values)
