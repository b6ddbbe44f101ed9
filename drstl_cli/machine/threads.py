"""The solver's thread count, and a parallel map.

Halide reads the count once, when its first kernel runs.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from drstl_cli.machine.cgroups import cgroup_folders
from drstl_cli.work import count, metered

_VARIABLE = "HL_NUM_THREADS"

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Counts = list[tuple[str, float]]


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, cpu_quota() or cores or 1)


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """The cores' worth of time that a container or job may use, rounded up. None if unlimited."""
    quotas = []
    for folder in cgroup_folders("cpu", root):
        for files in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):  # no such file, or `max`
                time, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                quotas += [math.ceil(time / period)] if min(time, period) > 0 else []
    return min(quotas, default=None)


def thread_count() -> int:
    chosen = os.environ.get(_VARIABLE, "")
    return int(chosen) if chosen.isdecimal() and int(chosen) > 0 else available_cores()


def use_threads(threads: int) -> None:
    os.environ[_VARIABLE] = str(threads)


def in_parallel(function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` on threads, for work that NumPy or zlib does. It reads only a few items ahead.

    The work that an item counts is passed on from the caller's thread, in the items' order.
    """

    def with_counts(item: Item) -> tuple[Outcome, Counts]:
        counts: Counts = []
        with metered(lambda kind, amount: counts.append((kind, amount))):
            return function(item), counts

    def first_outcome() -> Outcome:
        outcome, counts = waiting.popleft().result()
        for kind, amount in counts:
            count(kind, amount)
        return outcome

    waiting: deque[Future[tuple[Outcome, Counts]]] = deque()
    with ThreadPoolExecutor(thread_count()) as pool:
        for item in items:
            waiting.append(pool.submit(with_counts, item))
            if len(waiting) > thread_count():
                yield first_outcome()
        while waiting:
            yield first_outcome()
