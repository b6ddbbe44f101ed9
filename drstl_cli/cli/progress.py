"""Progress on stderr: a bar on a terminal, and plain lines in a pipe."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from drstl_cli.cli.output import emit
from drstl_cli.progress import Progress

if TYPE_CHECKING:
    import rich.progress

STATUS_SECONDS = 10.0  # the interval between status lines, when stderr is not a terminal


class _Lines(Progress):
    def __init__(self) -> None:
        self._phase, self._best, self._started = "starting", "", time.perf_counter()

    def begin(self, task: str, total: int) -> None:
        self._phase = task

    def say(self, line: str) -> None:
        emit(line, err=True)

    def show_best(self, text: str) -> None:
        self._best = f"; best bound so far: {text}"

    @contextmanager
    def with_status_lines(self) -> Iterator[Progress]:
        """Print status lines during the block, from a thread so that no long step delays them."""
        is_over = threading.Event()

        def repeat() -> None:
            while not is_over.wait(STATUS_SECONDS):
                self.say(f"{time.perf_counter() - self._started:.0f} s: {self._phase}{self._best}")

        (thread := threading.Thread(target=repeat, daemon=True)).start()
        try:
            yield self
        finally:
            is_over.set()
            thread.join()


class _Bar(Progress):
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display
        self._task = display.add_task("starting", total=None, finding="", best="")

    def begin(self, task: str, total: int) -> None:
        # Add one to the total, since Rich stops the clock of a task that is complete.
        self._display.update(self._task, description=task, total=total + 1, completed=0)

    def reach(self, done: int) -> None:
        self._display.update(self._task, completed=done)

    def say(self, line: str) -> None:
        self._display.update(self._task, finding=line)

    def show_best(self, text: str) -> None:
        self._display.update(self._task, best=f"best: {text}")


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress]:
    if quiet or not sys.stderr.isatty():
        with nullcontext(Progress()) if quiet else _Lines().with_status_lines() as lines:
            yield lines
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[best]}", style="bold", markup=False),
        progress.TextColumn("{task.fields[finding]}", style="dim", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        yield _Bar(display)
