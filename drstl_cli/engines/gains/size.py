"""Estimates a funnel's memory before anything large is built."""

from __future__ import annotations

from typing import NamedTuple

from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.literals import Literals
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.routes import SMALLER_FUNNEL
from drstl_cli.engines.gains.timing import Timing
from drstl_cli.errors import TooLargeError
from drstl_cli.machine.memory import BASE_BYTES, USABLE_SHARE, memory_limit
from drstl_cli.validation.tuning import SMALLEST_BATCH


class Size(NamedTuple):
    """The counts that decide how much memory a funnel takes."""

    decisions: int
    rows: int  # the directions along which the tube is measured
    entries: int  # floats in the generators, the gains and the rollouts

    @classmethod
    def of(cls, plant: Plant, literals: Literals, timing: Timing) -> Size:
        rows, decisions = (
            plant.measured + 3 * plant.controls + literals.normal_count,
            len(timing.ticks) - 1,
        )
        generators = len(timing.repeats) * tuning.MOST_GENERATORS * (rows + plant.measured)
        gains = tuning.COPIES_OF_THE_GAINS * decisions * (plant.controls + 2) * plant.measured
        # A rollout's integrator is explicit, so it must follow the fastest mode.
        turns = 0.0 if plant.problem.is_discrete else timing.ticks[-1] * plant.paces.fastest
        traces = (
            int(max(turns, 4 * decisions)) * SMALLEST_BATCH * (len(plant.problem.variables) + 6)
        )
        return cls(decisions, rows, generators + gains + traces)

    @property
    def memory_bytes(self) -> float:
        return BASE_BYTES + 8 * self.entries + tuning.BYTES_A_SYMBOL * self.rows**2

    def check(self) -> None:
        """Raises TooLargeError if the funnel will not fit in memory."""
        if self.memory_bytes > USABLE_SHARE * (limit := memory_limit()).size:
            raise TooLargeError(
                f"a funnel of {self.decisions:,} decisions needs about "
                f"{self.memory_bytes / 1e9:,.1f} GB, and {limit.source} {limit.size / 1e9:,.1f}; "
                f"{SMALLER_FUNNEL}"
            )
