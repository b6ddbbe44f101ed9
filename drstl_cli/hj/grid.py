"""The grid of states, and multilinear interpolation on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.multilinear import bracket, in_stack
from drstl_cli.problem.model import Axis

Floats = NDArray[np.float64]
Values = NDArray[np.int16]
Controls = NDArray[np.uint16]  # rows of the control samples
Integers = NDArray[np.intp]

# Values are margins in 16-bit fixed point. That doubles the kernel's lanes, leaves no room for
# NaN, and makes results independent of the thread count. They run from -HIGHEST to HIGHEST, so that
# the difference of two fits 16 bits too.
HIGHEST = 15_872
ROUNDING = 1e-9  # in cells: how far floating point may put a state past a limit that it is on


class ValueLayer(NamedTuple):
    """The values and best controls at one instant: a slice for each live mode, with axes in the
    problem's order.
    """

    instant: int
    values: list[Values]
    controls: list[Controls]
    outside: ValueLayer | None = None  # on a coarse grid, if these were solved only in a band


@dataclass(frozen=True)
class Grid:
    """A uniform Cartesian grid over the state space, with the fixed-point scale of its values."""

    axes: tuple[Axis, ...]
    borrowed_saturation: int | None = None  # that of another grid, whose values it shares

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points for axis in self.axes)

    @property
    def nodes(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def coordinates(self) -> tuple[Floats, ...]:
        return tuple(
            np.linspace(a.low, a.high, a.points, endpoint=not a.periodic) for a in self.axes
        )

    @cached_property
    def spacing(self) -> Floats:
        return np.array([axis.spacing for axis in self.axes])

    @cached_property
    def saturation(self) -> int:
        """The margin, in cells, past which values are cut off on both sides of zero.

        It is wider than the band over which interpolation error spreads.
        """
        return self.borrowed_saturation or min(max(6, max(self.shape) // 7), 32)

    @property
    def units_per_cell(self) -> float:
        return HIGHEST / self.saturation

    def mesh(self) -> dict[str, Floats]:
        """Every node's coordinates by name, as arrays that broadcast to the grid's shape."""
        return dict(zip([a.name for a in self.axes], np.ix_(*self.coordinates), strict=True))

    def scatter(self, count: int) -> Floats:
        """The same well-spread states on every call, whatever the units; one row an axis."""
        fractions = np.random.default_rng(0).random((len(self.axes), count))
        return np.array([a.low + f * a.length for a, f in zip(self.axes, fractions, strict=True)])

    def quantise(self, cells: Any) -> Values:
        """Margins in cells as fixed-point values, rounded down. An undefined one counts as lost."""
        limited = np.fmin(np.fmax(cells, -self.saturation), self.saturation)
        return np.asarray(np.floor((limited + ROUNDING) * self.units_per_cell), dtype=np.int16)

    def interpolate(self, values: Values, states: Sequence[Floats], layer: Any = 0) -> Floats:
        """Multilinear interpolation of the values at some states, in cells.

        The states are one array an axis, and broadcast. So does `layer`, which picks one of several
        stacked slices.
        """
        places = [(x - a.low) / a.spacing for a, x in zip(self.axes, states, strict=True)]
        periodic = [n for n, axis in enumerate(self.axes) if axis.periodic]
        found = in_stack(values.reshape(-1, *self.shape), layer, places, periodic, np.float32)
        return np.asarray(found, np.float64) / self.units_per_cell


def locate(axis: Axis, state: Floats) -> tuple[Integers, Floats]:
    """The node below each state and the weight of the one above; off the grid, the edge's."""
    return bracket((state - axis.low) / axis.spacing, axis.points, axis.periodic)
