"""Attacks the controllers of random problems with the falsifier, each at its reported bound.

Usage: python -m benchmarks.audit PROBLEMS FIRST_SEED [KEY.PATH=VALUE...]
It exits 1 on any violation.
"""

from __future__ import annotations

import multiprocessing
import statistics
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.random_problems import random_problem
from drstl_cli.errors import InfeasibleError, InputError, RunError
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.threads import available_cores, use_threads
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.synthesis.run import run_synthesis
from drstl_cli.validation.falsify import falsify
from drstl_cli.validation.trial import Trial

BROKEN = "VIOLATED"


class Audit(NamedTuple):
    seed: int
    method: str
    verdict: str
    states: int = 0
    rollouts: int = 0  # of the falsifier
    share: float = 0.0  # of the claim that the bound reaches
    detail: str = ""


def audit(seed: int, method: str, overrides: tuple[str, ...]) -> Audit:
    changes = [f"synthesis.method={method}", *overrides]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.h5"
        try:
            problem = parse_problem(random_problem(seed), overrides=changes)
            summary = run_synthesis(problem, path, Progress())
        except InfeasibleError:
            return Audit(seed, method, "infeasible")
        except RunError as error:
            return Audit(seed, method, BROKEN, len(problem.axes), detail=str(error))
        except InputError:
            if method == "direct":
                raise
            return Audit(seed, method, "outside the method")
        trial = Trial()
        falsify(open_result(path).lookahead, summary["bound"], seed, trial)
    bound, claimed = summary["bound"], summary["claimed_bound"]
    detail = (
        f"claimed {claimed:g}, bound {bound:g}, least robustness {trial.min_robustness:.2g}, "
        f"grid {list(summary['grid'].values())}, {summary['seconds']:.0f} s"
    )
    verdict = BROKEN if trial.violations else summary["assurance"]
    share = bound / claimed if claimed else 1.0
    details = "; ".join([detail, *summary["warnings"]])
    return Audit(seed, method, verdict, len(problem.axes), trial.rollouts, share, details)


def _audit_both(overrides: tuple[str, ...], seed: int) -> list[Audit]:
    return [audit(seed, method, overrides) for method in ("direct", "concatenation")]


def _start_worker() -> None:
    use_threads(1)
    keep_freed_memory()


def main(problems: int, first_seed: int, overrides: tuple[str, ...]) -> int:
    started, seeds, audits = time.perf_counter(), range(first_seed, first_seed + problems), []
    with multiprocessing.get_context("spawn").Pool(available_cores(), _start_worker) as pool:
        for both in pool.imap_unordered(partial(_audit_both, overrides), seeds):
            audits += both
            for each in both:
                print(f"seed {each.seed}, {each.method}: {each.verdict}  {each.detail}", flush=True)
    print(f"\nSeeds {seeds[0]} to {seeds[-1]}, in {time.perf_counter() - started:.0f} s:")
    for (method, verdict), count in sorted(Counter((a.method, a.verdict) for a in audits).items()):
        print(f"  {method}: {count} {verdict}")
    for label, sizes in [("up to 3 states", (1, 2, 3)), ("4 states", (4,))]:
        solved = [each for each in audits if each.states in sizes]
        if shares := [each.share for each in solved if each.verdict == "proved"]:
            print(
                f"  {label}: {len(shares)} of {len(solved)} proved "
                f"({len(shares) / len(solved):.0%}), "
                f"at a median of {statistics.median(shares):.0%} of the claim"
            )
    print(f"  {sum(each.rollouts for each in audits):,} falsifier rollouts")
    return int(any(each.verdict == BROKEN for each in audits))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), tuple(sys.argv[3:])))
