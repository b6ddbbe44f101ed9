"""How a long run tells of its progress. This base class says nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


class Progress:
    def begin(self, task: str, total: int) -> None:
        """A task of `total` units of work starts, and replaces the one before."""

    def reach(self, done: int) -> None:
        """So many units of the task are done."""

    def say(self, line: str) -> None:
        """A finding worth a line of its own."""

    def track(self, task: str, total: int, items: Iterable[Item]) -> Iterator[Item]:
        self.begin(task, total)
        for done, item in enumerate(items, start=1):
            yield item
            self.reach(done)
