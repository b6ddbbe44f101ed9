"""The value function that steers a proof's builder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.hj.grid import Values
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.search import referee


@dataclass(frozen=True, eq=False)
class Guide:
    """A look-ahead that is solved at `level`, which is above the level being proved.

    The difference leaves a margin for the wrapping effect of the boxes.
    """

    lookahead: Lookahead
    level: float
    claim: Claim
    stride: int
    stored: referee.Values  # as a result would hold them

    def holds_far_more_than(self, level: float) -> bool:
        """Whether a proof of this level leaves much for the look-ahead to add outside it."""
        return level < tuning.LOW_PROOF * self.claim.bound

    def credit(self, level: float) -> float:
        """About how many cells of value the whole mission gains by a lower level."""
        if level >= self.level:
            return 0.0
        scheme = self.lookahead.scheme
        with np.errstate(all="ignore"):
            tracks = scheme.tracks(scheme.grid.scatter(16), *self.lookahead.automaton.step(0))
        ends = [tracks[axis.name][-1] / axis.spacing for axis in scheme.grid.axes]
        pushed = max(np.nan_to_num(np.ptp(end, axis=0)).max() / 2 for end in ends)
        directly = pushed * len(self.lookahead.automaton.times) / self.level
        slope = self.claim.slope if np.isfinite(self.claim.slope) else 0.0
        return float(np.fmax(slope, directly) * (self.level - level))

    def values(self) -> ValueFunction:
        """The value of the worst state that each measurement may stand for.

        Where V is flat, nothing else would make a run allow for the sensor error.
        """
        values, grid = self.lookahead.values, self.lookahead.values.grid
        error = np.array(self.lookahead.scheme.problem.loop.sensor_error) / grid.spacing

        @lru_cache(2 * max(map(len, self.lookahead.automaton.layers)))
        def worst_nearby(instant: int, mode: int) -> Values:
            worn = values.slice(instant, mode).astype(np.float32)
            for index, axis in enumerate(grid.axes):
                ends: Any = "wrap" if axis.periodic else "clip"
                nodes = np.arange(axis.points)
                for share in np.diff([*np.arange(0, error[index]), error[index]]):
                    beside = np.minimum(*(worn.take(nodes + n, index, mode=ends) for n in (-1, 1)))
                    worn -= np.float32(share) * np.maximum(worn - beside, 0)
            return worn.astype(np.int16)

        return ValueFunction(grid, worst_nearby) if error.any() else values
