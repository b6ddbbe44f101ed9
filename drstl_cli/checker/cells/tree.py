"""The controller at one instant: a k-d tree for each mode, whose leaves are its cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drstl_cli.checker.boxes import Boxes, Floats, Integers
from drstl_cli.expression.intervals import Interval

LEAF = -1  # as an axis
NO_CELL = -1  # as a leaf's transition: the controller says nothing of these states


@dataclass(frozen=True, eq=False)
class Cells:
    """Node m is the root of mode m. The k-th inner node has the children `modes + 2k`, for
    measurements below its threshold, and `modes + 2k + 1`. So no two cells can overlap.
    """

    modes: int
    axis: NDArray[np.int8]
    threshold: Floats
    transition: NDArray[np.int16]  # of the mode's transitions
    control: NDArray[np.uint16]  # a row of the certificate's controls

    @cached_property
    def child(self) -> Integers:
        return np.asarray(self.modes + 2 * (np.cumsum(self.axis != LEAF) - 1))

    @property
    def count(self) -> int:
        return int(((self.axis == LEAF) & (self.transition != NO_CELL)).sum())

    def is_tree(self, states: int) -> bool:
        (inner,) = (self.axis != LEAF).nonzero()
        return bool(
            len(self.axis) == self.modes + 2 * len(inner)
            and (self.child[inner] > inner).all()
            and ((self.axis >= LEAF) & (self.axis < states)).all()
            and np.isfinite(self.threshold).all()
        )

    def find(self, states: Floats, modes: Integers) -> Integers:
        """The leaf of each measured state. This is the look-up that the controller makes."""
        if len(modes) == 1:  # as in a real loop, where arrays would cost 30 times more
            state, node = states[:, 0].tolist(), modes.item()
            while (axis := self.axis.item(node)) != LEAF:
                node = self.child.item(node) + (state[axis] >= self.threshold.item(node))
            return np.array([node])
        box, leaf = self.overlaps(Interval(states, states), modes)
        return leaf[box.argsort()]

    def overlaps(self, boxes: Boxes, modes: Integers) -> tuple[Integers, Integers]:
        """Every pair of a box and a leaf of its mode's tree that it reaches into."""
        box, node, found = np.arange(len(modes)), modes, [(modes[:0], modes[:0])]
        while len(box):
            axis = self.axis[node].astype(np.intp)
            if (arrived := axis == LEAF).any():
                found.append((box[arrived], node[arrived]))
                box, node, axis = box[~arrived], node[~arrived], axis[~arrived]
            box, node = descend(boxes, box, axis, self.threshold[node], self.child[node])
        return np.concatenate([b for b, _ in found]), np.concatenate([n for _, n in found])

    def regions(self, whole: Boxes) -> Boxes:
        """Each node's box, given that of the roots as one column."""
        low, high = (np.repeat(corner, len(self.axis), axis=1) for corner in whole)
        level = np.arange(self.modes)
        while len(level := level[self.axis[level] != LEAF]):
            axis, below, threshold = self.axis[level], self.child[level], self.threshold[level]
            for corner in low, high:
                corner[:, below] = corner[:, below + 1] = corner[:, level]
            high[axis, below] = np.minimum(high[axis, below], threshold)
            low[axis, below + 1] = np.maximum(low[axis, below + 1], threshold)
            level = np.concatenate([below, below + 1])
        return Interval(low, high)


def descend(
    boxes: Boxes, box: Integers, axis: Integers, threshold: Floats, child: Integers
) -> tuple[Integers, Integers]:
    """Each box goes on to the child below the threshold, to the one above it, or to both."""
    at = axis * boxes.low.shape[1] + box
    (below,) = (boxes.low.take(at) < threshold).nonzero()
    (above,) = (boxes.high.take(at) >= threshold).nonzero()
    return (
        np.concatenate([box.take(below), box.take(above)]),
        np.concatenate([child.take(below), child.take(above) + 1]),
    )
