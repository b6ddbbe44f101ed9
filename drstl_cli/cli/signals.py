"""Signals end a command by an exception, so that its drafts and workers are cleared."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.05


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Python drops an exception raised in a finaliser or in a callback from HDF5, so ours is raised
    again until it gets through.
    """
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        sys.unraisablehook = lambda dropped: None  # or each dropped one prints a traceback
        _repeat_every(_RETRY_SECONDS)
        if not _is_stopping(sys.exc_info()[1]):
            raise (
                KeyboardInterrupt if received[0] == signal.SIGINT else SystemExit(128 + received[0])
            )

    for name in "SIGINT", "SIGHUP", "SIGTERM", "SIGALRM":
        if (number := getattr(signal, name, None)) is None:
            continue
        # A background job ignores Ctrl-C, and one under nohup a closed terminal.
        if name not in ("SIGINT", "SIGHUP") or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    finally:
        _repeat_every(0)


def _is_stopping(error: BaseException | None) -> bool:
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt | SystemExit) or _is_stopping(error.__context__)


def _repeat_every(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
