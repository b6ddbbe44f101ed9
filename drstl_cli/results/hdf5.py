"""Opens an HDF5 file for reading, without disturbing any other handle on it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """By name, HDF5 would share one handle in a process, with its locking flags and its cache."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(_SIGNATURE)) == _SIGNATURE
