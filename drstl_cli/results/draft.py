"""Writing a file so that no failure can harm the one that it replaces."""

from __future__ import annotations

import errno
import io
import os
import secrets
from pathlib import Path
from typing import Any

from drstl_cli.errors import InputError, RunError


class DraftFile(io.FileIO):
    """A hidden file beside the destination, which `publish` renames and `discard` removes.

    HDF5 does not recover from a failed write, so failures are kept from it: `check` raises them.
    """

    def __init__(self, destination: Path) -> None:
        self.destination = Path(os.path.realpath(destination))  # write through a symbolic link
        name = f".{self.destination.name[:40]}.{secrets.token_hex(4)}.partial"
        self.path = self.destination.with_name(name)
        self._failure: OSError | None = None
        super().__init__(self.path, "x+")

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
            self.path.replace(self.destination)
        except OSError as error:
            raise write_failure(self.destination, error) from None

    def discard(self) -> None:
        self.close()
        self.path.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device; name an ordinary file to write")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} is write-protected; choose another output")
        DraftFile(path).discard()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise write_failure(path, error) from None
        raise InputError(
            f"{path}: cannot write there: {error.strerror}; choose an output in a folder that "
            "exists and that you may write to"
        ) from None


def write_failure(destination: Path, error: OSError) -> RunError:
    return RunError(
        f"{destination}: cannot write: {error.strerror or error}. Any earlier file is untouched; "
        "free some space or choose another output"
    )
