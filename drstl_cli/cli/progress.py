"""Progress on stderr: a bar on a terminal, and plain lines in a pipe."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from drstl_cli.cli.output import emit
from drstl_cli.progress import Progress

if TYPE_CHECKING:
    import rich.progress


class _Lines(Progress):
    def say(self, line: str) -> None:
        emit(line, err=True)


class _Bar(Progress):
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display
        self._task = display.add_task("starting", total=None, finding="")

    def begin(self, task: str, total: int) -> None:
        # One more than the total, as the clock of a finished task would stop.
        self._display.update(self._task, description=task, total=total + 1, completed=0)

    def reach(self, done: int) -> None:
        self._display.update(self._task, completed=done)

    def say(self, line: str) -> None:
        self._display.update(self._task, finding=line)


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress]:
    if quiet or not sys.stderr.isatty():
        yield Progress() if quiet else _Lines()
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[finding]}", style="dim", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        yield _Bar(display)
