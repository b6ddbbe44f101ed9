"""Atomic file replacement: a draft is written and renamed, so no failure harms the old file."""

from __future__ import annotations

import errno
import glob
import io
import os
import secrets
import shutil
import sys
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from drstl_cli.errors import ExhaustedError, InputError
from drstl_cli.results import tuning


class DraftFile(io.FileIO):
    """A hidden file beside the destination, which `publish` renames and `discard` removes.

    HDF5 cannot recover from a failed write, so `write` and `truncate` only record an error, and
    `check` raises it later.
    """

    def __init__(self, destination: Path) -> None:
        self.destination = Path(os.path.realpath(destination))  # write through a symbolic link
        self.path = self.destination.with_name(_draft_name(self.destination, secrets.token_hex(4)))
        self._failure: OSError | None = None
        # This covers a signal that comes before the caller can arrange to discard the draft.
        weakref.finalize(self, _remove, self.path)
        super().__init__(self.path, "x+")
        _lock(self.fileno())

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self._failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def check(self) -> None:
        if self._failure is not None:
            raise write_failure(self.destination, self._failure)

    def publish(self) -> None:
        self.check()
        try:
            os.fsync(self.fileno())
            self.close()
            put_in_place(self.path, self.destination)
        except OSError as error:
            raise write_failure(self.destination, error) from None

    def discard(self) -> None:
        self.close()
        _remove(self.path)


@contextmanager
def drafting(destination: Path) -> Iterator[DraftFile]:
    """Yield a draft of `destination`, and remove it on exit unless it has been published."""
    try:
        draft = DraftFile(destination)
    except OSError as error:
        raise write_failure(destination, error) from None
    try:
        yield draft
    finally:
        draft.discard()


def put_in_place(finished: Path, destination: Path) -> None:
    """Rename a file over the destination, or over a link's target, keeping its permissions."""
    target = Path(os.path.realpath(destination))
    with suppress(OSError):  # there may be no earlier file, or a file system without modes
        shutil.copymode(target, finished)
    if finished.parent.stat().st_dev == target.parent.stat().st_dev:
        finished.replace(target)
        return
    with drafting(target) as draft, finished.open("rb") as source:  # no rename crosses file systems
        shutil.copyfileobj(source, draft)
        draft.publish()


def _draft_name(destination: Path, token: str) -> str:
    return f".{destination.name[:40]}.{token}.partial"


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _lock(descriptor: int) -> bool:
    """Lock a draft until it is closed. Return False if it is locked already, or locking fails.

    Windows needs no lock, as it refuses to remove a file that a process has open.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove_abandoned(destination: Path) -> None:
    """Remove the drafts of runs that were killed outright; they are hidden, and can be large."""
    pattern = glob.escape(_draft_name(destination, "/")).replace("/", "[0-9a-f]" * 8)
    for path in destination.parent.glob(pattern):
        with suppress(OSError):
            is_old = time.time() - path.stat().st_mtime > tuning.ABANDONED_DRAFT_SECONDS
            with path.open("rb") as file:
                is_free = is_old and _lock(file.fileno())
            if is_free:
                path.unlink()


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, and remove any abandoned drafts of it."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device; name an ordinary file to write")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} is write-protected; choose another output")
        probe = DraftFile(path)
        probe.discard()
        _remove_abandoned(probe.destination)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise write_failure(path, error) from None
        raise InputError(
            f"{path}: cannot write there: {error.strerror}; choose an output in a folder that "
            "exists and that you may write to"
        ) from None


def write_failure(destination: Path, error: OSError) -> ExhaustedError:
    return ExhaustedError(
        f"{destination}: cannot write: {error.strerror or error}. Any earlier file is untouched; "
        "free some space or choose another output"
    )
