"""The part of a field that a problem can reach, as a table with rising axes.

A time is in seconds from the mission's start, and a longitude in the turn that the problem uses.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.gridded import Arrays
from drstl_cli.expression.spelling import quote
from drstl_cli.problem.files.common import DataError, Indices, check_count
from drstl_cli.problem.files.coordinates import Coordinate, Source
from drstl_cli.problem.files.times import Date
from drstl_cli.problem.model import Ends

TURN = 360.0
_ROUNDING = 1e-4  # degrees; a few times what a longitude loses in single precision
_FARTHEST = 1e6  # degrees; nodes that were moved farther would lose digits


class Line(NamedTuple):
    """The rising nodes of an axis, and the index in the file of each."""

    nodes: NDArray[np.float64]
    indices: Indices
    period: float = 0.0  # by which the argument must be wrapped, if at all


class Cropped(NamedTuple):
    arrays: Arrays  # those of a `Field`
    spans: list[Ends]  # of each axis, before it was cut
    warnings: tuple[str, ...]


def crop(source: Source, name: str, reach: Sequence[Ends], start: Date | None) -> Cropped:
    """`reach` holds all that each argument can be. An end that is not known is infinite."""
    whole = [_placed(*pair, start) for pair in zip(source.coordinates, reach, strict=True)]
    lines = [_cut(line, *side) for line, side in zip(whole, reach, strict=True)]
    if not all(len(line.nodes) > 1 and (np.diff(line.nodes) > 0).all() for line in lines):
        raise DataError("two entries of an axis are too close to tell apart; check its units")
    count = math.prod(len(line.nodes) for line in lines)
    check_count(name, count, "narrow the grid's ranges, shorten the mission, or thin the data out")
    wanted = [np.unique(line.indices) for line in lines]
    values, warnings = source.read(wanted)
    for n, (line, read) in enumerate(zip(lines, wanted, strict=True)):
        if not np.array_equal(line.indices, read):
            values = values.take(read.searchsorted(line.indices), n)
    values = np.ascontiguousarray(np.where(np.isfinite(values), values, np.nan))
    if count >= math.prod(len(c.stored) for c in source.coordinates) and np.isnan(values).all():
        raise DataError("every value is missing; check `variable`")
    arrays = {"values": values, **{f"axis{n}": line.nodes for n, line in enumerate(lines)}}
    if any(line.period for line in lines):
        arrays["periods"] = np.array([line.period for line in lines])
    if any(each.earliest for each in source.coordinates):
        arrays["start_time"] = np.array([str(start).encode()])
    return Cropped(arrays, [(line.nodes[0], line.nodes[-1]) for line in whole], warnings)


def rising(coordinate: Coordinate) -> Line:
    """Raises DataError unless it can be an axis."""
    nodes, name = coordinate.nodes, quote(coordinate.name)
    if len(nodes) < 2:
        raise DataError(f"{name} has under two entries; leave it out of `axes` and the call")
    if coordinate.is_longitude and not _is_monotone(nodes):
        nodes = np.unwrap(nodes, period=TURN)  # as in 350, 355, 0, 5
    order = nodes.argsort()
    if not (steps := np.diff(nodes[order])).all():
        twice = coordinate.stored[order][steps.argmin()]
        raise DataError(f"{name} has the entry {twice:g} twice; remove one")
    if not _is_monotone(nodes):
        raise DataError(
            f"{name} neither rises nor falls; sort it, or if it is a longitude across a seam, "
            "give it the units degrees_east"
        )
    line = Line(nodes[order], order)
    return _in_one_piece(line) if coordinate.is_longitude else line


def _is_monotone(nodes: NDArray[np.float64]) -> bool:
    return bool((np.diff(nodes) > 0).all() or (np.diff(nodes) < 0).all())


def _placed(coordinate: Coordinate, reach: Ends, start: Date | None) -> Line:
    line = rising(coordinate)
    if coordinate.earliest and start:
        return Line(line.nodes + coordinate.earliest.since(start), line.indices)
    return _turned(line, *reach) if coordinate.is_longitude else line


def _cut(line: Line, low: float, high: float) -> Line:
    """The cells that meet a range, and one more at each end, which rounding may touch."""
    if line.period:
        return line
    first = np.clip(line.nodes.searchsorted(low, "right") - 2, 0, len(line.nodes) - 2)
    part = slice(first, max(line.nodes.searchsorted(high) + 2, first + 2))
    return Line(line.nodes[part], line.indices[part])


def _is_no_wider(gap: float, step: float) -> bool:
    return gap <= 1.01 * step + _ROUNDING


def _in_one_piece(line: Line) -> Line:
    """A region across the seam may be sorted, as in 0, 5, 350, 355. It has no data in between."""
    steps = np.diff(line.nodes)
    after = int(steps.argmax()) + 1
    usual, seam = np.delete(steps, after - 1).max(initial=0), line.nodes[0] + TURN - line.nodes[-1]
    if not _is_no_wider(seam, usual) or _is_no_wider(steps[after - 1], 2 * usual):
        return line
    nodes, indices, _ = _one_turn(line)
    nodes = np.concatenate([nodes[after:] - TURN, nodes[:after]])
    return Line(nodes, np.roll(indices, -after))


def _one_turn(line: Line) -> Line:
    """Without the columns that repeat the first ones."""
    is_new = line.nodes < line.nodes[0] + TURN - _ROUNDING
    return Line(line.nodes[is_new], line.indices[is_new])


def _turned(line: Line, low: float, high: float) -> Line:
    """A longitude, moved by whole turns to where the argument is, or else with a period."""
    first, last = line.nodes[[0, -1]]
    if first <= low and high <= last:
        return line
    is_global = _is_no_wider(first + TURN - last, np.diff(line.nodes).max())
    nodes, indices, _ = _one_turn(line) if is_global else line
    goes_round = not (high - low < TURN and abs(low) < _FARTHEST)
    if goes_round and is_global:
        return Line(np.append(nodes, first + TURN), np.append(indices, indices[0]), TURN)
    if goes_round:
        return Line(nodes, indices, TURN)
    if is_global:
        turns = math.floor((low - first) / TURN) + np.arange(-1, 3)
        return Line((nodes + TURN * turns[:, None]).ravel(), np.tile(indices, len(turns)))
    if math.floor((high - first) / TURN) > math.ceil((low - last) / TURN):  # it meets both ends
        return Line(nodes, indices, TURN)
    return Line(nodes + TURN * round((low + high - first - last) / (2 * TURN)), indices)
