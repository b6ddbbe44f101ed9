"""The audit of one problem by one method: it attacks the controller, and then the checker.

Usage: python -m benchmarks.attack PROBLEM SEED METHOD [KEY.PATH=VALUE...]
It prints its findings so far as a line of JSON before each stage, and at the end.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import drstl_cli
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.threads import use_threads
from drstl_cli.progress import Progress
from drstl_cli.synthesis.assess import run_assessment
from drstl_cli.synthesis.run import run_synthesis

VIOLATED, UNSOUND, ERROR = "VIOLATED", "ACCEPTED WHEN BROKEN", "INTERNAL ERROR"
OUT_OF_TIME = "out of time"
OWN = "own"  # in place of a method: the problem's own controller is assessed

# Shares of the bound by which it is raised, until the controller breaks.
_RISES = [0.01 * 2**n for n in range(20)]
_FAR = 1000  # times a broken level, where enclosures blow up


class Finding(NamedTuple):
    verdict: str
    detail: str = ""
    share: float = 0.0  # of the claim that the bound reaches
    rollouts: int = 0  # of the attack at the bound
    broken_at: float | None = None  # a level that a rollout violates, and at which `verify` was run


def attack(path: Path, seed: int, method: str, overrides: Sequence[str]) -> Iterator[Finding]:
    """What to report if time runs out in the next stage, and last the verdict."""
    output = path.with_name("result.h5")
    yield Finding(OUT_OF_TIME, "while solving")
    try:
        if method == OWN:
            summary = run_assessment(drstl_cli.load_problem(path, overrides), output, Progress())
        else:
            problem = drstl_cli.load_problem(path, [f"synthesis.method={method}", *overrides])
            summary = run_synthesis(problem, output, Progress())
    except drstl_cli.InfeasibleError:
        yield Finding("infeasible")
        return
    except drstl_cli.InputError:
        if method in ("direct", OWN):
            raise
        yield Finding("outside the method")
        return
    claimed = summary["claimed_bound"]
    share = summary["bound"] / claimed if claimed else 0.0
    found = f"{summary['controller']} for {summary['bound']:g}"
    solved = f"claimed {claimed}, {found}, in {summary['seconds']:.0f} s"
    for finding in attack_result(output, seed):
        yield finding._replace(detail=f"{solved}; {finding.detail}", share=share)


def attack_result(path: Path, seed: int) -> Iterator[Finding]:
    result = drstl_cli.load_result(path)
    yield Finding(OUT_OF_TIME, f"{result.assurance}, while falsifying")
    report = drstl_cli.simulate(result, seed=seed, falsify=True)
    verdict = VIOLATED if report["violations"] else result.assurance
    detail = f"least robustness {report['min_robustness']:.2g}"
    held = Finding(verdict, detail, rollouts=report["rollouts"])
    if verdict != "proved":
        yield held
        return

    def breaks(level: float, falsify: bool) -> bool:
        report = drstl_cli.simulate(result, bound=level, rollouts=100, seed=seed, falsify=falsify)
        return bool(report["violations"])

    yield held._replace(verdict=OUT_OF_TIME, detail="proved and not violated, while verifying")
    if not drstl_cli.verify(result)["proved"]:
        yield held._replace(verdict=ERROR, detail="`verify` refuses the proved bound")
    elif (level := broken_level(result.bound, breaks)) is None:
        yield held._replace(detail=f"{detail}; no level broke it")
    elif accepted := next(
        (k for k in (level, _FAR * level) if drstl_cli.verify(result, k)["proved"]), None
    ):
        detail = f"a rollout fails at {level!r}, and `verify` accepts {accepted!r}"
        yield held._replace(verdict=UNSOUND, detail=detail, broken_at=level)
    else:
        yield held._replace(detail=f"{detail}; broken and refused at {level:g}", broken_at=level)


def broken_level(bound: float, breaks: Callable[[float, bool], bool]) -> float | None:
    """The lowest of some levels above a bound at which `simulate --falsify` finds a violation.

    Its ordinary rollouts are quick, and so find a first such level alone.
    """
    levels = [bound + (bound or 0.1) * rise for rise in _RISES]
    rung = next((n for n, level in enumerate(levels) if breaks(level, False)), len(levels))
    while rung and breaks(levels[rung - 1], True):
        rung -= 1
    return levels[rung] if rung < len(levels) else None


if __name__ == "__main__":
    use_threads(1)
    keep_freed_memory()
    for each in attack(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4:]):
        print(json.dumps(each), flush=True)
