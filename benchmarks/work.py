"""Counted work against seconds, for each engine.

    python -m benchmarks.work [--fit] [KEY.PATH=VALUE...] PROBLEM.yaml...

The engines take turns, so that each is timed alone. With --fit it also prints the prices that suit
these runs best, at the scale of the present ones.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import nnls

from benchmarks.process import run_module
from drstl_cli.work import PRICES

SECONDS = "seconds"


def phases_of(file: str, *overrides: str) -> dict[str, Any]:
    """One synthesis: the counts and the seconds of each engine, by the first word of its phases."""
    from drstl_cli import InfeasibleError, load_problem
    from drstl_cli.machine.allocator import keep_freed_memory
    from drstl_cli.progress import Progress
    from drstl_cli.search import hosts
    from drstl_cli.search.desk import Desk
    from drstl_cli.synthesis import conduct, run

    phases: dict[str, Counter[str]] = {}

    class Timed(Desk):
        def serve(self, engine: Any) -> None:
            self._name, self._since = engine.name, time.perf_counter()
            self._phase = phases.setdefault(f"{self._name} starting", Counter())
            self._send, self._reply = self._untimed(self._send), self._untimed(self._reply)
            super().serve(engine)

        def begin(self, task: str, total: int) -> None:
            super().begin(task, total)
            word = task.split()[0]
            if self._name == "grid" and word == "checking":  # the builder counts that work
                word = "proving"
            self._phase = phases.setdefault(f"{self._name} {word}", Counter())

        def _spend(self, kind: str, amount: float) -> None:
            self._phase[kind] += float(amount)
            super()._spend(kind, amount)

        def _untimed(self, call: Any) -> Any:
            def paused(*arguments: Any) -> Any:
                self._phase[SECONDS] += time.perf_counter() - self._since
                try:
                    return call(*arguments)
                finally:
                    self._since = time.perf_counter()

            return paused

    class Told(Progress):
        def say(self, line: str) -> None:
            totals = {name: total(phases, name) for name in ("grid", "gains")}
            clocks = (f"{k} {counted(v):.1f} in {v[SECONDS]:.0f} s" for k, v in totals.items())
            print(f"[{', '.join(clocks)}] {line}", file=sys.stderr)

    keep_freed_memory()
    found: dict[str, Any] = {"bound": None, "by": None}

    def stop(problem: Any, outcome: Any, *rest: Any) -> None:
        """What follows the search is no engine's work."""
        found.update(bound=outcome.best.bound, by=outcome.best.law.kind)
        raise InfeasibleError

    with (
        patch.object(hosts, "Desk", Timed),
        patch.object(run, "thread_count", lambda: 1),
        patch.object(conduct, "finished", stop),
        tempfile.TemporaryDirectory() as folder,
        suppress(InfeasibleError),
    ):
        output = Path(folder) / "result.h5"
        problem = load_problem(file, overrides)
        run.run_synthesis(problem, output, Told(), keeps_checkpoint=False)
    return {"phases": phases, **found}


def total(phases: dict[str, Any], engine: str) -> Counter[str]:
    return sum((Counter(v) for k, v in list(phases.items()) if k.startswith(engine)), Counter())


def counted(counts: dict[str, float]) -> float:
    return sum(PRICES[kind] * amount for kind, amount in counts.items() if kind != SECONDS)


def fitted(rows: list[dict[str, float]]) -> dict[str, float]:
    """By least squares of the relative error, in which phases under a second count for less."""
    seconds = np.array([row.get(SECONDS, 0.0) for row in rows])
    seconds *= sum(map(counted, rows)) / seconds.sum()
    work = np.array([[row.get(kind, 0) * price for kind, price in PRICES.items()] for row in rows])
    weights, keep = 1 / (seconds + 1), 0.15 * np.eye(len(PRICES))  # a rare price stays
    factors, _ = nnls(
        np.vstack([work * weights[:, None], keep]), np.append(seconds * weights, keep.diagonal())
    )
    return {kind: price * f for (kind, price), f in zip(PRICES.items(), factors, strict=True)}


def measured(files: Sequence[str], overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Each in a process of its own, by its name."""
    return {
        Path(f).stem: run_module("benchmarks.work", "--one", f, *overrides).output for f in files
    }


def compare(runs: dict[str, Any]) -> list[dict[str, float]]:
    """Prints a row for each run, and gives the counts of all their phases."""
    rows = [row for each in runs.values() for row in each["phases"].values()]
    pace = sum(row.get(SECONDS, 0) for row in rows) / sum(map(counted, rows))
    print(f"\nOver all, a unit of work takes {pace:.2f} s. Each ratio is to that.\n")
    print("| problem | bound | grid: work | seconds | ratio | gains: work | seconds | ratio |")
    print("| --- " * 8 + "|")
    for name, each in runs.items():
        cells = [name, f"{each['bound']}, by {each['by']}"]
        for counts in total(each["phases"], "grid"), total(each["phases"], "gains"):
            work, seconds = counted(counts), counts[SECONDS]
            cells += (
                [f"{x:.2g}" for x in (work, seconds, seconds / pace / work)] if work else [""] * 3
            )
        print(f"| {' | '.join(cells)} |")
    return rows


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(phases_of(*sys.argv[2:])))
    else:
        given = [word for word in sys.argv[1:] if word != "--fit"]
        changes = [word for word in given if "=" in word]
        found = compare(measured([word for word in given if word not in changes], changes))
        for kind, price in fitted(found).items() if "--fit" in sys.argv else ():
            print(f'"{kind}": {price:.2g},')
