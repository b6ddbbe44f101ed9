"""What counts in the choice of a control before its value does."""

from __future__ import annotations

from enum import IntEnum, auto

from drstl_cli.hj.grid import Grid


class Priority(IntEnum):
    """From the lowest up. A control that has one beats all that have only lower ones."""

    SAFE_STEP = auto()  # nothing that must hold is broken on the way
    NOT_YET_FAILED = auto()  # in a proof: the checker's step has not refused it for this cell
    ACCEPTS_NOW = auto()  # the transition meets the formula at once
    GUARDS_HOLD = auto()  # in a proof: over the whole of the cell's hull

    def score(self, grid: Grid) -> float:
        """It outweighs any value, which lies within the saturation, and all lower priorities."""
        return grid.saturation * 4.0**self
