"""A table's rows to the grid whose nodes they are."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import quote
from drstl_cli.problem.files.common import Block, DataError, Indices, Selection, check_count
from drstl_cli.problem.files.coordinates import Coordinate, Source, coordinate, index_of, spelt
from drstl_cli.problem.files.crop import rising
from drstl_cli.problem.files.table.cells import Column, check_decimal_mark
from drstl_cli.problem.files.table.rows import Table

_LEAST_FILLED = 0.1  # of the nodes; with fewer rows, the points are scattered and no grid
_SKIPPING_STEP = 1.75  # times the step beside it: twice, but for rounded coordinates


def open_table(path: Path, variable: str, axes: tuple[str, ...], select: Selection) -> Source:
    chosen = dict(select)
    table = Table(path, names := (*axes, *chosen, variable))
    lines, (*columns, last) = _columns(table, names, chosen)
    coordinates, indices, along, is_kept = [], [], [], np.ones(len(lines), bool)
    for column, units in zip(columns, table.units, strict=False):
        if not (known := np.isfinite(numbers := column.take())).all():
            cause = f"line {lines[known.argmin()]}: {quote(column.name)} is missing"
            raise DataError(f"{cause}; give it")
        if column.name in chosen:
            nodes, places = _nodes(numbers)
            is_kept &= places == index_of(_coordinate(column, nodes, units), chosen[column.name])
        else:
            along.append(numbers)
    if not is_kept.any():
        raise DataError("no row has all the values of `select`; choose others")
    for column, units in zip(columns[: len(axes)], table.units, strict=False):
        nodes, places = _nodes(along.pop(0)[is_kept])
        indices.append(places)
        coordinates.append(_coordinate(column, nodes, units))
    shape = tuple(len(each.stored) for each in coordinates)
    grid = _grid(variable, shape, tuple(indices), last.take()[is_kept], lines[is_kept])
    warnings = tuple(w for n, each in enumerate(coordinates) for w in _skipped(each, grid, n))
    return Source(coordinates, lambda wanted: Block(grid[np.ix_(*wanted)]), warnings)


def _columns(
    table: Table, names: tuple[str, ...], chosen: dict[str, str]
) -> tuple[NDArray[np.int32], list[Column]]:
    """With the line that each row stands on."""
    lines, columns = [], list[Column]()
    for numbers, cells in table.batches():
        firsts = zip(names, (texts[0] for texts in cells), strict=True)
        columns = columns or [Column(name, first, name in chosen) for name, first in firsts]
        for column, texts in zip(columns, cells, strict=True):
            column.extend(numbers, texts)
        lines.append(np.array(numbers, np.int32))
    check_decimal_mark(columns, table.separator)
    return np.concatenate(lines), columns


def _nodes(column: NDArray[np.float64]) -> tuple[NDArray[np.float64], Indices]:
    """The distinct coordinates, but for rounding, and which of them each row has."""
    distinct = np.unique(column)
    nodes = distinct[np.diff(distinct, prepend=-np.inf) > 1e-12 * np.abs(distinct).max()]
    return nodes, nodes.searchsorted(column, "right") - 1


def _coordinate(column: Column, nodes: NDArray[np.float64], units: str) -> Coordinate:
    if column.labels:
        return Coordinate(column.name, np.array(list(column.labels)))
    if column.zero:
        return Coordinate(column.name, nodes, nodes - nodes[0], column.zero.after(nodes[0]))
    return coordinate(column.name, nodes, "s" if units.lower() in ("second", "seconds") else units)


def _grid(
    variable: str,
    shape: tuple[int, ...],
    indices: tuple[Indices, ...],
    values: NDArray[np.float64],
    lines: NDArray[np.int32],
) -> NDArray[np.float64]:
    if len(values) < _LEAST_FILLED * math.prod(shape):
        raise DataError("its rows do not lie on a grid; interpolate them onto one")
    check_count(variable, math.prod(shape))
    grid = np.full(shape, np.nan)
    grid[indices] = values
    differs = (grid[indices] != values) & ~(np.isnan(grid[indices]) & np.isnan(values))
    if differs.any():
        raise DataError(
            f"line {lines[differs.argmax()]}: a later row gives this node another value; remove "
            "one, or name the column that tells them apart in `axes` or `select`"
        )
    return grid


def _skipped(along: Coordinate, grid: NDArray[np.float64], axis: int) -> Iterator[str]:
    """A warning if the axis seems to leave coordinates out, which no row then shows as missing."""
    nodes, order, _ = rising(along)
    steps = np.diff(nodes)
    beside = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    other_axes = tuple(n for n in range(grid.ndim) if n != axis)
    has_data = ~np.isnan(np.fmax.reduce(grid, other_axes))[order]
    skips = np.flatnonzero((steps >= _SKIPPING_STEP * beside) & has_data[:-1] & has_data[1:])
    if len(skips):
        below, above = (spelt(along, order[skips[0] + n]) for n in (0, 1))
        others = f" and {len(skips) - 1:,} more" if len(skips) > 1 else ""
        yield (
            f"no row has {quote(along.name)} between {below} and {above}, where the axis takes a "
            f"longer step, so values are interpolated across this gap{others}; if they are "
            "missing there, as on land, add a row in the gap with an empty value"
        )
