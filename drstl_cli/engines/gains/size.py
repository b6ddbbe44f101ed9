"""The size of a funnel's tube, as it shows before anything large is built."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.literals import Literals
from drstl_cli.engines.gains.routes import smaller_funnel
from drstl_cli.engines.gains.timing import Timing
from drstl_cli.errors import TooLargeError
from drstl_cli.machine.memory import BASE_BYTES, USABLE_SHARE, memory_limit
from drstl_cli.problem.model import Problem


class Size(NamedTuple):
    stages: int  # decisions and substeps
    rows: int
    entries: int  # of all the generators, over all the stages

    @classmethod
    def of(cls, problem: Problem, literals: Literals, timing: Timing) -> Size:
        """As `Stages` and `Tube` will lay it out, if every rate has an error of its own."""
        loop, states, controls = problem.loop, len(problem.axes), len(problem.controls)
        changes = controls * bool(np.ptp(loop.delay))
        rows = len(problem.loop_axes) + controls + changes + literals.normal_count
        substeps = timing.substeps + (loop.delay[0] > 0) + bool(changes)
        added = substeps * (len(problem.disturbances) + changes + states)
        added += sum(map(bool, loop.sensor_error))
        steps = len(timing.times) - 1
        stages = steps * (1 + substeps)
        return cls(stages, rows, int(stages * steps * added // 2 * rows))

    @property
    def memory_bytes(self) -> float:
        """The generators and the matrix of every stage are kept for the pass back."""
        symbols = tuning.BYTES_A_SYMBOL * self.rows**2
        return BASE_BYTES + 8 * (self.entries + 2 * self.stages * self.rows**2) + symbols

    def check(self, problem: Problem) -> None:
        """Raises TooLargeError if it will not fit."""
        if self.memory_bytes > USABLE_SHARE * (limit := memory_limit()).size:
            raise TooLargeError(
                f"a funnel of {self.stages:,} decisions and substeps needs about "
                f"{self.memory_bytes / 1e9:,.1f} GB, and {limit.source} {limit.size / 1e9:,.1f}; "
                f"{smaller_funnel(problem)}"
            )
