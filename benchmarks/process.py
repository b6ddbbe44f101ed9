"""Runs each measurement in a process of its own, so that time, memory and threads are its alone."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
AUV = str(ROOT / "problems" / "auv-inspection.yaml")


class Run(NamedTuple):
    output: dict[str, Any]
    seconds: float  # from the start of the process to its end
    megabytes: float  # peak resident memory


def run_module(module: str, *arguments: object, threads: int | None = None) -> Run:
    """Run a module that prints JSON. Exit code 1, for infeasible or violated, is an outcome."""
    environment = {**os.environ, **({"HL_NUM_THREADS": str(threads)} if threads else {})}
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with tempfile.TemporaryFile() as printed:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=printed, cwd=ROOT, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        printed.seek(0)
        text = printed.read()
    if process.returncode not in (0, 1) or not text:
        sys.exit(f"failed: {' '.join(command)}")
    return Run(
        json.loads(text), seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    )


def drstl(*arguments: object) -> Run:
    return run_module("drstl_cli", *arguments, "--json", "--quiet")


def probe(name: str, *arguments: object, threads: int | None = None) -> Run:
    """Call a function of `probes`."""
    return run_module("benchmarks.probes", name, *arguments, threads=threads)
