"""How a long run tells of its progress."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


class Progress:
    """This base class says nothing."""

    def begin(self, task: str, total: int) -> None:
        """A task of `total` units of work starts, and replaces the one before."""

    def reach(self, done: int) -> None:
        """So many units of the task are done."""

    def say(self, line: str) -> None:
        """A finding worth a line of its own."""

    def show_best(self, text: str) -> None:
        """The best bound so far, in words. It stands until the next."""

    def track(self, task: str, total: int, items: Iterable[Item]) -> Iterator[Item]:
        self.begin(task, total)
        for done, item in enumerate(items, start=1):
            yield item
            self.reach(done)


SILENT = Progress()
