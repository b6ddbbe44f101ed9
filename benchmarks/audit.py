"""Attacks the controllers of random problems with the falsifier, each at its reported bound.

Usage: python -m benchmarks.audit PROBLEMS FIRST_SEED. It exits 1 on any violation.
"""

from __future__ import annotations

import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.random_problems import random_problem
from drstl_cli.errors import InfeasibleError, InputError
from drstl_cli.problem.load import parse_problem
from drstl_cli.reach.allocator import keep_freed_memory
from drstl_cli.reach.threads import available_cores, use_threads
from drstl_cli.results.read import open_result
from drstl_cli.simulation.falsify import falsify
from drstl_cli.simulation.trial import Trial
from drstl_cli.progress import Progress
from drstl_cli.synthesis.run import run_synthesis


def audit(seed: int, method: str) -> tuple[str, int, str]:
    """The verdict, the falsifier's rollouts, and a line of detail."""
    problem = parse_problem(random_problem(seed), overrides=[f"synthesis.method={method}"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.h5"
        try:
            summary = run_synthesis(problem, path, Progress())
        except InfeasibleError:
            return "infeasible", 0, ""
        except InputError:
            if method == "direct":
                raise
            return "outside the method", 0, ""
        trial = Trial()
        falsify(open_result(path).lookahead, summary["bound"], seed, trial)
    detail = (
        f"claimed {summary['claimed_bound']:g}, bound {summary['bound']:g}, "
        f"least robustness {trial.min_robustness:.2g}, grid {list(summary['grid'].values())}"
    )
    return "VIOLATED" if trial.violations else "held", trial.rollouts, detail


def _audit_both(seed: int) -> list[tuple[int, str, str, int, str]]:
    return [(seed, method, *audit(seed, method)) for method in ("direct", "concatenation")]


def _start_worker() -> None:
    use_threads(1)
    keep_freed_memory()


def main(problems: int, first_seed: int) -> int:
    started, verdicts, attacks = time.perf_counter(), Counter[tuple[str, str]](), 0
    seeds = range(first_seed, first_seed + problems)
    with multiprocessing.get_context("spawn").Pool(available_cores(), _start_worker) as pool:
        for results in pool.imap_unordered(_audit_both, seeds):
            for seed, method, verdict, rollouts, detail in results:
                print(f"seed {seed}, {method}: {verdict}  {detail}", flush=True)
                verdicts[method, verdict] += 1
                attacks += rollouts
    print(f"\nSeeds {seeds[0]} to {seeds[-1]}, in {time.perf_counter() - started:.0f} s:")
    for (method, verdict), count in sorted(verdicts.items()):
        print(f"  {method}: {count} {verdict}")
    print(f"  {attacks:,} falsifier rollouts")
    return int(any(verdict == "VIOLATED" for _, verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
