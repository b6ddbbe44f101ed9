"""Sorts the boxes that arrive at an instant by the decisions that can be made for them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Integers, clipped, hulls, pick
from drstl_cli.checker.cells.tree import Cells
from drstl_cli.checker.sensor import Sensor


class Entered(NamedTuple):
    """Every true state lies in one of the boxes for each decision that it can be given."""

    boxes: Boxes
    modes: Integers
    leaves: Integers  # for each box, one that has its decision
    is_placed: Flags  # for each box that arrived: if not, it has been lost on the way


def by_measurement(sensor: Sensor, cells: Cells, boxes: Boxes, modes: Integers) -> Entered:
    """Each leaf takes the hull of the true states that can be measured in it."""
    copies, origin = sensor.wrapped(boxes, np.arange(len(modes)))
    box, leaf = cells.overlaps(sensor.measured(copies), modes[origin])
    hull, leaves, source = _hulls_by_leaf(cells, copies, box, leaf)
    hull = sensor.within(hull, pick(cells.regions(sensor.range), leaves))
    return Entered(hull, modes[origin[source]], leaves, _occurs(origin[box], len(modes)))


def by_true_state(sensor: Sensor, cells: Cells, boxes: Boxes, modes: Integers) -> Entered:
    """Each leaf takes the hull of the true states that lie in it. The parts of that hull that can
    be measured in each leaf then go on under that leaf's decision.

    A hull is then as small as its leaf, however large the sensor's error.
    """
    served = by_measurement(sensor, cells, boxes, modes)
    copies, origin = sensor.wrapped(boxes, np.arange(len(modes)))
    copies = clipped(copies, sensor.range)
    is_there = (copies.low <= copies.high).all(axis=0)
    copies, origin = pick(copies, is_there), origin[is_there]
    box, leaf = cells.overlaps(copies, modes[origin])
    is_placed = served.is_placed & _occurs(origin[box], len(modes))
    hull, leaves, source = _hulls_by_leaf(cells, copies, box, leaf)
    hull, modes = clipped(hull, pick(cells.regions(sensor.range), leaves)), modes[origin[source]]

    copies, origin = sensor.wrapped(hull, np.arange(len(modes)))
    box, leaf = cells.overlaps(sensor.measured(copies), modes[origin])
    # A leaf that is not served is reached only by a hull's empty corner.
    is_served = np.isin(leaf, served.leaves)
    box, leaf = box[is_served], leaf[is_served]
    parts = clipped(pick(copies, box), pick(served.boxes, np.searchsorted(served.leaves, leaf)))
    kept = (parts.low <= parts.high).all(axis=0) & ~_is_redundant(cells, parts, box, leaf)
    return Entered(pick(parts, kept), modes[origin[box[kept]]], leaf[kept], is_placed)


def _is_redundant(cells: Cells, parts: Boxes, box: Integers, leaf: Integers) -> Flags:
    """Whether a part lies within the largest part of the same box that has the same decision."""
    size = (parts.high - parts.low).sum(axis=0)
    keys = np.array([cells.control[leaf], cells.transition[leaf], box])
    order = np.lexsort((-size, *keys))
    is_first = np.diff(keys[:, order], prepend=-2).any(axis=0)
    largest = np.empty(len(box), np.intp)
    largest[order] = order[is_first][np.cumsum(is_first) - 1]
    low, high = pick(parts, largest)
    is_within = ((low <= parts.low) & (parts.high <= high)).all(axis=0)
    return np.asarray(is_within & (largest != np.arange(len(box))))


def _hulls_by_leaf(
    cells: Cells, boxes: Boxes, box: Integers, leaf: Integers
) -> tuple[Boxes, Integers, Integers]:
    """The hulls of the leaves that some box reaches into, those leaves, and such a box for each."""
    source = np.full(len(cells.axis), -1)
    source[leaf] = box
    (leaves,) = (source >= 0).nonzero()
    return pick(hulls(boxes, box, leaf, len(cells.axis)), leaves), leaves, source[leaves]


def _occurs(numbers: Integers, count: int) -> Flags:
    return np.bincount(numbers, minlength=count) > 0
