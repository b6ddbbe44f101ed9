"""Solves random problems by each method, and attacks each controller and each proof.

It exits 1 on a violation, on a broken level that `verify` accepts, and on an internal error.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.attack import ERROR, OUT_OF_TIME, OWN, UNSOUND, VIOLATED, Finding
from benchmarks.process import ROOT
from benchmarks.random_loops import write_loop
from benchmarks.random_machines import write_machine, write_observed
from benchmarks.random_problems import FEATURES, random_problem
from drstl_cli.machine.threads import available_cores

METHODS = "direct", "concatenation", "funnel"
LARGE = "large"  # a funnel too, but on a problem of its own, with 4 to 12 states
OBSERVED = "observed"  # a funnel too, with rates and unmeasured states
WRITERS = {LARGE: write_machine, OBSERVED: write_observed, OWN: write_loop}
FAILURES = VIOLATED, UNSOUND, ERROR


class Audit(NamedTuple):
    seed: int
    method: str
    features: set[str]
    finding: Finding
    seconds: float


def audit(seed: int, method: str, overrides: Sequence[str], limit: float) -> Audit:
    """In a process of its own, which can be ended and whose crash is seen."""
    started, drawn = time.perf_counter(), random_problem(seed)
    write = partial(WRITERS[method], seed) if method in WRITERS else drawn.write
    flag = "funnel" if method in (LARGE, OBSERVED) else method
    with tempfile.TemporaryDirectory() as name:
        path, printed, errors = write(Path(name)), Path(name, "out"), Path(name, "errors")
        command = [sys.executable, "-m", "benchmarks.attack", path, str(seed), flag, *overrides]
        with printed.open("w") as out, errors.open("w") as err:
            try:
                code = subprocess.call(command, stdout=out, stderr=err, cwd=ROOT, timeout=limit)
            except subprocess.TimeoutExpired:
                code = 0  # its last line says how far it got
        finding = Finding(OUT_OF_TIME, "while starting")
        if code:
            finding = Finding(ERROR, f"exit code {code}\n{errors.read_text()}")
        elif lines := printed.read_text().splitlines():
            finding = Finding(*json.loads(lines[-1]))
    return Audit(
        seed,
        method,
        set() if method in WRITERS else drawn.features,
        finding,
        time.perf_counter() - started,
    )


def report(audits: Sequence[Audit]) -> None:
    verdicts = Counter((each.method, each.finding.verdict) for each in audits)
    for method in *METHODS, *WRITERS:
        names = "proved", "tested", "infeasible", "outside the method", OUT_OF_TIME, *FAILURES
        print(f"  {method}: " + ", ".join(f"{verdicts[method, name]} {name}" for name in names))
    if proved := [each.finding for each in audits if each.finding.verdict == "proved"]:
        shares = [each.share for each in proved if each.share] or [0.0]
        broken = sum(bool(f.broken_at) for f in proved)
        print(
            f"  The {len(proved)} proofs reach a median of {statistics.median(shares):.0%} of the "
            f"claim, and at least {min(shares):.0%}.\n  `verify` refused a broken level of "
            f"{broken}, and no level broke the other {len(proved) - broken}."
        )
    print(f"  {sum(each.finding.rollouts for each in audits):,} rollouts at the bounds")
    print(f"\n  {'feature':24} problems  proved  {OUT_OF_TIME}  (by the direct method)")
    for feature in FEATURES:
        own = [a.finding.verdict for a in audits if a.method == "direct" and feature in a.features]
        print(f"  {feature:24} {len(own):8} {own.count('proved'):7} {own.count(OUT_OF_TIME):12}")
    for verdict in OUT_OF_TIME, *FAILURES:
        if named := [f"{a.seed} {a.method}" for a in audits if a.finding.verdict == verdict]:
            print(f"\n{verdict}: {', '.join(named)}")


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=int)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("overrides", nargs="*", metavar="KEY.PATH=VALUE")
    parser.add_argument("--seconds", type=float, default=240, help="for each problem and method")
    parser.add_argument(
        "--methods", nargs="+", default=[*METHODS, *WRITERS], choices=[*METHODS, *WRITERS]
    )
    parser.add_argument("--jobs", type=int, default=available_cores())
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the problems there too")
    given = parser.parse_intermixed_args(arguments)
    if given.problems < 1 or given.first_seed < 0 or given.jobs < 1 or not given.seconds > 0:
        parser.error("the seed must be 0 or more, and the other numbers positive")
    started, seeds = time.perf_counter(), range(given.first_seed, given.first_seed + given.problems)
    for seed in seeds if given.keep else ():
        (folder := given.keep / str(seed)).mkdir(parents=True, exist_ok=True)
        random_problem(seed).write(folder)

    def announced(seed_and_method: tuple[int, str]) -> Audit:
        each = audit(*seed_and_method, given.overrides, given.seconds)
        title = f"seed {each.seed} ({', '.join(sorted(each.features))}), {each.method}"
        print(
            f"{title}, {each.seconds:.0f} s: {each.finding.verdict}  {each.finding.detail}",
            flush=True,
        )
        return each

    # These take as long as several others, so only some seeds draw them.
    every = {LARGE: 3, OBSERVED: 2}
    jobs = [(n, m) for n in seeds for m in given.methods if (n - seeds[0]) % every.get(m, 1) == 0]
    with ThreadPoolExecutor(given.jobs) as pool:
        audits = list(pool.map(announced, jobs))
    print(f"\nSeeds {seeds[0]} to {seeds[-1]}, in {time.perf_counter() - started:.0f} s:")
    report(audits)
    return int(any(each.finding.verdict in FAILURES for each in audits))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
