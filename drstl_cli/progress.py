"""How a long run tells of its progress, and learns that its time is up."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


class OutOfTimeError(Exception):
    """Raised from within a long step. Whoever holds the best result so far catches it."""


class Progress:
    """This base class says nothing, and has no time limit."""

    has_stopped = False  # whether the time limit has cut anything short

    def begin(self, task: str, total: int) -> None:
        """A task of `total` units of work starts, and replaces the one before."""

    def reach(self, done: int) -> None:
        """So many units of the task are done."""

    def say(self, line: str) -> None:
        """A finding worth a line of its own."""

    def muted(self) -> Progress:
        """One that says nothing, but keeps the same time limit."""
        return Progress()

    def check_time(self) -> None:
        """Raises OutOfTimeError if the time has run out."""

    def set_aside(self, seconds: float) -> None:
        """So much of the time is needed for `finishing`."""

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """What is done within is never cut short."""
        yield

    def track(self, task: str, total: int, items: Iterable[Item]) -> Iterator[Item]:
        self.begin(task, total)
        for done, item in enumerate(items, start=1):
            yield item
            self.reach(done)


class Limited(Progress):
    """Passes all on to another, and raises OutOfTimeError at the first report after a deadline."""

    def __init__(self, other: Progress, deadline: float) -> None:
        """The deadline is on the clock of `time.perf_counter`."""
        self._other, self._deadline, self._aside = other, deadline, 0.0

    def begin(self, task: str, total: int) -> None:
        self.check_time()
        self._other.begin(task, total)

    def reach(self, done: int) -> None:
        self.check_time()
        self._other.reach(done)

    def say(self, line: str) -> None:
        self._other.say(line)

    def muted(self) -> Progress:
        return _Muted(self)

    def check_time(self) -> None:
        if time.perf_counter() > self._deadline - self._aside:
            self.has_stopped = True
            raise OutOfTimeError

    def set_aside(self, seconds: float) -> None:
        self._aside = seconds

    @contextmanager
    def finishing(self) -> Iterator[None]:
        deadline, self._deadline = self._deadline, math.inf
        try:
            yield
        finally:
            self._deadline = deadline


class _Muted(Progress):
    def __init__(self, timed: Progress) -> None:
        self._timed = timed

    def reach(self, done: int) -> None:
        self._timed.check_time()

    def muted(self) -> Progress:
        return self
