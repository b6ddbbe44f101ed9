"""Where the time goes, in a synthesis and in one pass."""

from __future__ import annotations

import cProfile
import pstats
import time
from collections.abc import Callable

from drstl_cli.progress import Progress

# The first words of the tasks of a run without a proof. Every other task counts as the first.
PHASES = "solving", "validating"


class Stopwatch(Progress):
    """Seconds and tasks by phase."""

    def __init__(self) -> None:
        self._totals = {phase: [0.0, 0] for phase in PHASES}
        self._phase, self._since = PHASES[0], time.perf_counter()

    def begin(self, task: str, total: int) -> None:
        self._lap()
        self._phase = next(filter(task.startswith, PHASES), PHASES[0])
        self._totals[self._phase][1] += 1

    def phases(self) -> dict[str, list[float]]:
        self._lap()
        return self._totals

    def _lap(self) -> None:
        now = time.perf_counter()
        self._totals[self._phase][0] += now - self._since
        self._since = now


def parts_of_a_pass(solve: Callable[[], object], repeats: int = 10) -> dict[str, float]:
    """Seconds in each part, from cProfile."""
    profile = cProfile.Profile()
    for _ in range(repeats):
        profile.runcall(solve)
    stats = pstats.Stats(profile)

    def within(file: str, function: str) -> float:
        return sum(
            cumulative
            for (path, _, name), (*_, cumulative, _) in stats.stats.items()
            if path.endswith(file) and name == function
        )

    kernel, correction = within("dense.py", "back_up"), within("correction.py", "flattened")
    backups = within("hj/backup.py", "__call__")
    parts = {
        "backup kernel": kernel,
        "padding and correcting slices": correction,
        "tables": backups - kernel - correction,
        "pruning and joining the modes": stats.total_tt - backups,
    }
    return {name: seconds / repeats for name, seconds in parts.items()}
