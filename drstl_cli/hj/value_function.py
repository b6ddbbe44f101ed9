"""The value function V(t, mode, x): the margin by which the rest of the mission can be met."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drstl_cli.hj.grid import Floats, Grid, Integers, Values


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """V on a grid, as one slice for each instant and mode. Non-negative is winning."""

    grid: Grid
    slice: Callable[[int, int], Values]  # at the nodes, in fixed point, for an instant and a mode

    def at(self, instant: int, states: Sequence[Floats] | Floats, modes: Integers) -> Floats:
        """V interpolated at some states, in cells. Their last dimension runs along `modes`."""
        stack, place = self.stacked(instant, modes)
        return self.grid.interpolate(stack, list(states), place)

    def stacked(self, instant: int, modes: Integers) -> tuple[Values, Integers]:
        """The slices of some modes in one array, and where in it each mode is."""
        (live,) = np.bincount(modes).nonzero()
        slices = [self.slice(instant, mode) for mode in live.tolist()]
        return np.stack(slices) if len(live) > 1 else slices[0][None], np.searchsorted(live, modes)
