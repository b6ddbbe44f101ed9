"""Unions of closed boxes, as tables that the C searches. No point is added to one, and none lost.

Boxes are shaped (corner, axis, box). Their last axis is the number of the instant.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drstl_cli.hj.grid import Floats, Integers

_GROUP = 16  # boxes that are tried one by one; a box round fewer would save little


class BoxTables(NamedTuple):
    edges: Floats  # every coordinate, once
    boxes: Integers  # rows of `edges`, shaped (box, corner, axis)
    spans: list[int]  # 1 for a part of a union; more for a box round so many rows, its own included
    firsts: list[int]  # each union's first row, and the end of the last


def at_instant(boxes: Floats, instant: int) -> Floats:
    return np.concatenate([boxes, np.full((2, 1, boxes.shape[2]), instant)], axis=1)


def box_round(boxes: Floats) -> Floats:
    return np.array([boxes[0].min(axis=1), boxes[1].max(axis=1)])


def halves(boxes: Floats, scale: Floats) -> list[Floats]:
    """Two groups, along the axis on which the boxes lie farthest apart for its scale."""
    centres = boxes.mean(axis=0)
    axis = (np.ptp(centres, axis=1) / np.where(scale > 0, scale, 1)).argmax()
    return [boxes[:, :, part] for part in np.array_split(centres[axis].argsort(kind="stable"), 2)]


def box_tables(unions: Sequence[Floats]) -> BoxTables:
    rows: list[tuple[Floats, int]] = []
    firsts = [0]
    for union in map(merged, unions):
        if union.size:
            rows += _preorder(union, np.ptp(union, axis=(0, 2)))
        firsts.append(len(rows))
    corners = np.array([box for box, _ in rows])
    edges = np.unique(corners)
    return BoxTables(edges, np.searchsorted(edges, corners), [span for _, span in rows], firsts)


def merged(boxes: Floats) -> Floats:
    """The same set in fewer boxes: those that meet along one axis, and agree on all others."""
    count = None
    while count != (count := boxes.shape[2]) and count:
        for axis in range(boxes.shape[1]):
            boxes = _merged_along(boxes, axis)
    return boxes


def _merged_along(boxes: Floats, axis: int) -> Floats:
    others = np.delete(boxes, axis, axis=1).reshape(-1, boxes.shape[2])
    order = np.lexsort([boxes[0, axis], *others])
    boxes, others = boxes[:, :, order], others[:, order]
    # The instants are whole numbers, so nothing lies between one and the next.
    reach = boxes[1, axis, :-1] + (axis == boxes.shape[1] - 1)
    joins = (others[:, 1:] == others[:, :-1]).all(axis=0) & (boxes[0, axis, 1:] <= reach)
    firsts = np.flatnonzero([True, *~joins])
    joined = boxes[:, :, firsts]
    joined[1, axis] = np.maximum.reduceat(boxes[1, axis], firsts)
    return joined


def _preorder(boxes: Floats, scale: Floats) -> Iterator[tuple[Floats, int]]:
    if boxes.shape[2] <= _GROUP:
        yield from ((box, 1) for box in boxes.transpose(2, 0, 1))
        return
    for half in halves(boxes, scale):
        within = list(_preorder(half, scale))
        yield box_round(half), 1 + len(within)
        yield from within
