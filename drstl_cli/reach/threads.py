"""How many cores the solver uses. Halide reads the count once, when its first kernel runs."""

from __future__ import annotations

import os

_VARIABLE = "HL_NUM_THREADS"


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    chosen = os.environ.get(_VARIABLE, "")
    return int(chosen) if chosen.isdecimal() and int(chosen) > 0 else available_cores()


def use_threads(count: int) -> None:
    os.environ[_VARIABLE] = str(count)
