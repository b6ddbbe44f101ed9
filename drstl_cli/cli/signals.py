"""Signals end a command by an exception, so that its drafts and workers are cleared."""

from __future__ import annotations

import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# An exception in these modules can leave a process that nothing knows of, or a file half open,
# to be flushed after its draft has gone. HDF5 calls back into the draft.
_UNINTERRUPTIBLE = (
    "drstl_cli.machine.processes",
    "drstl_cli.results.draft",
    "drstl_cli.results.hdf5",
    "h5py.",
)
_RETRY_SECONDS = 0.05
_WAIT_SECONDS = 0.0005  # for those modules to return; far less than it takes to finish a file


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Python drops an exception raised in a finaliser or in a callback from HDF5, so ours is raised
    again until it gets through.
    """
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        sys.unraisablehook = lambda dropped: None  # or each dropped one prints a traceback
        if _must_wait(frame) and sys.platform != "win32":
            _repeat_every(_WAIT_SECONDS)
            return
        _repeat_every(_RETRY_SECONDS)
        if not _is_stopping(sys.exc_info()[1]):
            raise _stop_for(received[0])

    for name in "SIGINT", "SIGHUP", "SIGTERM", "SIGALRM":
        if (number := getattr(signal, name, None)) is None:
            continue
        # A background job ignores Ctrl-C, and one under nohup a closed terminal.
        if name not in ("SIGINT", "SIGHUP") or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    except Exception:
        if received:  # a library may turn ours into an error of its own, as a broken import does
            raise _stop_for(received[0]) from None
        raise
    finally:
        _repeat_every(0)


def _stop_for(number: int) -> BaseException:
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)


def _must_wait(frame: FrameType | None) -> bool:
    stack = traceback.walk_stack(frame) if frame else ()
    return any(each.f_globals.get("__name__", "").startswith(_UNINTERRUPTIBLE) for each, _ in stack)


def _is_stopping(error: BaseException | None) -> bool:
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt | SystemExit) or _is_stopping(error.__context__)


def _repeat_every(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
