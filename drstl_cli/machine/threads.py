"""The solver's thread count, and a parallel map.

Halide reads the count once, when its first kernel runs.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_VARIABLE = "HL_NUM_THREADS"

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    chosen = os.environ.get(_VARIABLE, "")
    return int(chosen) if chosen.isdecimal() and int(chosen) > 0 else available_cores()


def use_threads(count: int) -> None:
    os.environ[_VARIABLE] = str(count)


def in_parallel(function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` on threads, for work that NumPy or zlib does. It reads only a few items ahead."""
    waiting: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(thread_count()) as pool:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > thread_count():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
