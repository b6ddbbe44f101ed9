"""The ways to assure a level, behind one interface."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from drstl_cli.engines.grid.controllers import Assured


class Held(NamedTuple):
    """A level that is assured. `finish` makes its result, which only the best needs."""

    bound: float
    finish: Callable[[], Assured]


class Prover(Protocol):
    """It assures levels one at a time, and knows best which to try next."""

    def next_level(self, held: float | None, failed: float) -> float | None:
        """Given the highest level that has held and the lowest that has failed; None to stop."""

    def attempt(self, level: float) -> Held | str:
        """The level if it holds, or else why not."""


@dataclass
class Best:
    """The highest level that has held so far."""

    held: Held | None = None
    reason: str = "time ran out"  # why the lowest level that has failed did

    @property
    def bound(self) -> float | None:
        return None if self.held is None else self.held.bound

    def climb(self, prover: Prover) -> None:
        """Let a prover try levels until it stops. If one raises, what has held so far is kept.

        A prover must propose only levels above `bound`.
        """
        failed = math.inf
        while (level := prover.next_level(self.bound, failed)) is not None:
            if isinstance(outcome := prover.attempt(level), Held):
                self.held = outcome
            else:
                failed, self.reason = level, outcome
