"""Grows the k-d trees of one instant round the boxes that arrive."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats, Integers, clipped, joined, pick
from drstl_cli.checker.cells.lattice import POSITIONS_A_CELL, Lattice
from drstl_cli.checker.cells.tree import LEAF, NO_CELL, Cells, descend
from drstl_cli.checker.sensor import Sensor
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.kernels.boxes import Hulls


class TooManyBoxesError(Exception):
    """The tube has outgrown its budget."""


class Leaves(NamedTuple):
    """Some leaves that boxes reach into. Box `box[i]` reaches into leaf `leaf[i]` of these."""

    node: Integers
    mode: Integers
    ancestor: Integers  # a number of the caller's own, which halves inherit
    region: Boxes
    box: Integers
    leaf: Integers

    @property
    def cost(self) -> int:
        """In boxes of the budget."""
        return max(len(self.node), len(self.box) // tuning.OVERLAPS_A_BOX)

    @classmethod
    def together(cls, groups: Sequence[Leaves]) -> Leaves:
        node, mode, ancestor, regions, box, leaves = zip(*groups, strict=True)
        firsts = np.cumsum([0, *map(len, node[:-1])])
        leaf = np.concatenate([own + first for own, first in zip(leaves, firsts, strict=True)])
        node, mode, ancestor, box = map(np.concatenate, (node, mode, ancestor, box))
        return cls(node, mode, ancestor, joined(*regions), box, leaf)

    def only(self, flags: np.ndarray) -> Leaves:
        (kept,) = flags[self.leaf].nonzero()
        leaf = (np.cumsum(flags) - 1).take(self.leaf.take(kept))
        node, mode, ancestor = self.node[flags], self.mode[flags], self.ancestor[flags]
        return Leaves(node, mode, ancestor, pick(self.region, flags), self.box.take(kept), leaf)


def core_of(hull: Boxes, error: Floats) -> Boxes:
    """A hull less the sensor error on each side, which no halving of its cell can remove."""
    rim = np.minimum(error, (hull.high - hull.low) / 2)
    return Interval(hull.low + rim, hull.high - rim)


class Partition:
    """The k-d trees of one instant while they grow, with the boxes that arrive in them."""

    def __init__(
        self,
        sensor: Sensor,
        roots: int,
        boxes: Boxes,
        modes: Integers,
        most_boxes: float,
        is_whole: bool,
    ) -> None:
        self.is_whole = is_whole  # whether each cell stands for all of itself, whatever arrives
        self._most_boxes, axes = most_boxes, sensor.axes
        self._lattice, self._sensor = Lattice.of(axes), sensor
        self._roots = self._nodes = roots
        self._span = np.array([POSITIONS_A_CELL << axis.points.bit_length() for axis in axes])
        boxes, self._modes = sensor.wrapped(boxes, modes)
        self._measured, self._hulls = sensor.measured(boxes), Hulls(boxes)
        self._splits: list[tuple[Integers, Integers, Floats]] = []  # node, axis and threshold
        self._decisions: list[tuple[Integers, Integers, Integers]] = []  # node, transition, control

    def check_size(self, boxes: float) -> None:
        if boxes > self._most_boxes:
            raise TooManyBoxesError

    def coarse(self, cells: Integers) -> Leaves:
        """Halve the whole grid until the leaves are so many cells wide, a power of two an axis."""
        lattice, box, leaf = self._lattice, np.arange(len(self._modes)), self._modes
        node = mode = np.arange(self._roots)
        size, corner = self._span.copy(), np.zeros((len(cells), self._roots), np.intp)
        while (excess := size // (cells * POSITIONS_A_CELL)).max() > 1:
            axis = np.full(len(node), excess.argmax())
            size[axis[0]] //= 2
            threshold = lattice.at(axis, corner[axis[0]] + size[axis[0]])
            node, parent, upper, box, leaf = self._split(node, axis, threshold, box, leaf)
            mode, corner = mode[parent], corner.take(parent, axis=1)
            corner[axis[0]] += upper * size[axis[0]]
        axes = np.arange(len(size))[:, None]
        region = Interval(lattice.at(axes, corner), lattice.at(axes, corner + size[:, None]))
        region = clipped(region, self._sensor.range)
        leaves = Leaves(node, mode, np.zeros_like(node), region, box, leaf)
        return leaves.only(np.bincount(leaf, minlength=len(node)) > 0)

    def hulls(self, leaves: Leaves) -> Boxes:
        """The true states that can be measured in each leaf."""
        if self.is_whole:
            return self._sensor.all_within(leaves.region)
        arrived = self._hulls(leaves.box, leaves.leaf, len(leaves.node))
        return self._sensor.within(arrived, leaves.region)

    def halve(self, leaves: Leaves, hull: Boxes, axis: Integers) -> Leaves:
        """Cut each leaf along its own axis, near the middle of its hull."""
        each = axis, np.arange(len(axis))
        core = core_of(hull, self._sensor.declared)
        threshold = self._lattice.between(axis, core.low[each], core.high[each])
        node, parent, upper, box, leaf = self._split(
            leaves.node, axis, threshold, leaves.box, leaves.leaf
        )
        region = pick(leaves.region, parent)
        for corner, side, narrow in zip(
            region, (upper, ~upper), (np.maximum, np.minimum), strict=True
        ):
            at = axis[parent[side]], side.nonzero()[0]
            corner[at] = narrow(corner[at], threshold[parent[side]])
        return Leaves(node, leaves.mode[parent], leaves.ancestor[parent], region, box, leaf)

    def trimmed(self, leaves: Leaves, hull: Boxes) -> Integers:
        """Cut off what lies far outside each leaf's hull. Gives the nodes of what is left.

        A leaf's control is chosen for its hull. A run that is disturbed past the bound can get to
        the rest of the leaf, where the look-ahead steers it far better.
        """
        node, lattice = leaves.node.copy(), self._lattice
        cells = POSITIONS_A_CELL * lattice.unit[:, None]
        sides = zip((-1, 1), self._sensor.widened(hull), leaves.region, strict=True)
        for outward, measured, edges in sides:
            cuts = measured + outward * tuning.TRIMMED_AT * cells
            for number, is_far in enumerate(outward * (edges - cuts) > tuning.WORTH_A_TRIM * cells):
                axis = np.full(is_far.sum(), number)
                position = np.rint(lattice.position(axis, cuts[number, is_far]))
                self._splits.append((node[is_far], axis, lattice.at(axis, position)))
                node[is_far] = self._nodes + 2 * np.arange(len(axis)) + (outward < 0)
                self._nodes += 2 * len(axis)
        return node

    def decide(self, node: Integers, transition: Integers, control: Integers) -> None:
        self._decisions.append((node, transition, control))

    def cells(self) -> Cells:
        """The trees, with their nodes numbered level by level."""
        axis = np.full(self._nodes, LEAF, np.int8)
        transition = np.full(self._nodes, NO_CELL, np.int16)
        threshold, control = np.zeros(self._nodes), np.zeros(self._nodes, np.uint16)
        child = np.zeros(self._nodes, np.intp)
        first = self._roots
        for node, along, at in self._splits:
            axis[node], threshold[node], child[node] = along, at, first + 2 * np.arange(len(node))
            first += 2 * len(node)
        for node, number, row in self._decisions:
            transition[node], control[node] = number, row
        levels = [np.arange(self._roots)]
        while len(inner := levels[-1][axis[levels[-1]] != LEAF]):
            levels.append((child[inner, None] + np.arange(2)).ravel())
        order = np.concatenate(levels)
        return Cells(self._roots, axis[order], threshold[order], transition[order], control[order])

    def _split(
        self, node: Integers, axis: Integers, threshold: Floats, box: Integers, leaf: Integers
    ) -> tuple[Integers, Integers, np.ndarray, Integers, Integers]:
        """The children that boxes reach into: their nodes, parents and sides, and the new pairs."""
        box, child = descend(self._measured, box, axis.take(leaf), threshold.take(leaf), 2 * leaf)
        self.check_size(max(len(node), len(box) / tuning.OVERLAPS_A_BOX))
        reached = np.zeros(2 * len(node), bool)
        reached[child] = True
        (children,), first = reached.nonzero(), self._nodes
        self._splits.append((node, axis, threshold))
        self._nodes += len(reached)
        leaf = (np.cumsum(reached) - 1).take(child)
        return first + children, children >> 1, (children & 1).astype(bool), box, leaf
