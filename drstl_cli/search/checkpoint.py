"""The checkpoint: a result file with the best proof so far, which survives an interrupted run."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drstl_cli.errors import DrstlError
from drstl_cli.results.hdf5 import is_checkpoint
from drstl_cli.search.referee import Answer

FIRST_SECONDS = 5.0  # no checkpoint is written sooner, as so short a run is cheap to repeat


def checkpoint_of(output: Path) -> Path:
    """Return the checkpoint's path: `NAME.best.h5` for the output `NAME.h5`."""
    return output.with_name(f"{output.stem}.best{output.suffix}")


class Checkpoint:
    """Writes checkpoints on a thread of its own, so that no engine waits for the disk.

    A failed write never ends the run. Its reason is kept in `warning`.
    """

    def __init__(self, output: Path, started: float, write: Callable[[Path, Answer], None]) -> None:
        """Start the writing thread.

        Args:
            output: the result file, beside which the checkpoint is kept.
            started: when the run began, by `time.perf_counter`.
            write: writes an answer to a path. It must replace no file but a checkpoint.
        """
        self.path, self._due, self._write = checkpoint_of(output), started + FIRST_SECONDS, write
        self.warning: str | None = None
        self._latest: Answer | None = None
        self._news, self._is_closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def offer(self, answer: Answer) -> None:
        """Queue an answer for writing, if it is proved. It must be better than the last one."""
        if answer.is_proved:
            self._latest = answer
            self._news.set()

    def close(self, keep_latest: bool) -> None:
        """Stop after any write in progress. With `keep_latest`, finish a pending one too."""
        if not keep_latest:
            self._latest = None
        self._is_closed.set()
        self._news.set()
        self._thread.join()

    def remove(self) -> None:
        self.close(keep_latest=False)
        with suppress(OSError):
            if is_checkpoint(self.path):
                self.path.unlink()

    def _keep(self) -> None:
        if self._is_closed.wait(
            min(max(self._due - time.perf_counter(), 0), threading.TIMEOUT_MAX)
        ):
            return
        written, is_last = None, False
        while not is_last:
            self._news.wait()
            self._news.clear()
            is_last, answer = self._is_closed.is_set(), self._latest
            if answer is not None and answer is not written:
                try:
                    self._write(self.path, written := answer)
                except (DrstlError, OSError, MemoryError) as error:
                    self.warning = f"no checkpoint was kept: {error or 'out of memory'}"
                    return
