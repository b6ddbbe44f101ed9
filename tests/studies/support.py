"""Small problems, and ways to watch the processes that solve them."""

import time
from collections.abc import Callable
from pathlib import Path

import psutil

from drstl_cli.studies.jobs.job import Job

# Net speed 1 - k must cover `near` in 4 s: k = 1 - near / 4.
QUICK = """\
parameters: {near: 2}
grid: {x: {range: [-2, 6], points: 81}}
controls: {u: [-1, 1]}
disturbances: {d: {}}
dynamics: {x: u + d}
predicates: {goal: {box: {x: [near, near + 1]}}}
initial: {x: 0}
formula: "G[4,4] goal"
synthesis: {max_bound: 2, tolerance: 0.01, period: 0.2}
"""
# With these it takes far longer than any test waits.
SLOW = ("grid.x.points=20001", "synthesis.period=0.0005")


def job(*overrides: str, output: Path | None = None) -> Job:
    return Job("quick.yaml", QUICK, overrides, output and str(output))


def wait_for(condition: Callable[[], object], seconds: float = 30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def solvers(parent: int | None = None) -> list[psutil.Process]:
    """The live solver processes that a process has started."""
    found = []
    for child in psutil.Process(parent).children():
        try:
            if any("jobs.serve" in word for word in child.cmdline()):
                found.append(child)
        except psutil.NoSuchProcess:
            pass
    return found


def is_gone(process: psutil.Process) -> bool:
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
