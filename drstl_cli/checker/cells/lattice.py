"""The lattice of positions at which a controller's cells may be cut, stored as integers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats, Integers
from drstl_cli.problem.model import Axis

POSITIONS_A_CELL = 4096
# In cells. States that only the control moves land on round fractions of a cell, and no cut does.
_OFFSET = 0.3183


class Lattice(NamedTuple):
    """Evenly spaced coordinates on each axis: origin + position * unit, for integer positions."""

    origin: Floats
    unit: Floats

    @classmethod
    def of(cls, axes: Sequence[Axis]) -> Lattice:
        origin = np.array([axis.low - _OFFSET * axis.spacing for axis in axes])
        return cls(origin, np.array([axis.spacing / POSITIONS_A_CELL for axis in axes]))

    def at(self, axis: Integers, position: Integers | Floats) -> Floats:
        return self.origin[axis] + position * self.unit[axis]

    def position(self, axis: Integers, value: Floats) -> Floats:
        return (value - self.origin[axis]) / self.unit[axis]

    def between(self, axis: Integers, low: Floats, high: Floats) -> Floats:
        """The coordinate of a round position near the middle of each interval."""
        first, last = self.position(axis, low), self.position(axis, high)
        step = np.ldexp(1.0, np.maximum(np.frexp(last - first)[1] - 3, 0))
        return self.at(axis, np.rint((first + last) / (2 * step)) * step)
