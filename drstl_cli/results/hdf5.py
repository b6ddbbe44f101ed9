"""Opens HDF5 files, so that no other handle is disturbed and no signal leaves one half open."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO, RawIOBase
from pathlib import Path
from typing import Any

import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# What h5py, NumPy and json raise on data that is not what it claims to be.
DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError, OverflowError)


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """Open an HDF5 file for reading, through a Python stream.

    If it were opened by name, HDF5 would share one handle, with its locking flags and its cache,
    among all users of the file in this process.
    """
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


@contextmanager
def writing(stream: RawIOBase | BytesIO, **options: Any) -> Iterator[Any]:
    """Start an HDF5 file in a stream. Signals wait while this module runs, so none can come
    between the file's creation and the block that closes it.
    """
    with h5py.File(stream, "w", **options) as file:
        yield file


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(_SIGNATURE)) == _SIGNATURE


def format_of(path: Path) -> str | None:
    """Return the name of the drstl format that a file declares, of any version, or None."""
    with suppress(*DAMAGE):
        if path.is_file():
            with reading(path) as file:
                return format_in(file)
    return None


def is_checkpoint(path: Path) -> bool:
    """Whether a file is marked as a checkpoint: the best proof so far of an unfinished run."""
    with suppress(*DAMAGE):
        if path.is_file():
            with reading(path) as file:
                return format_in(file) is not None and "checkpoint" in file.attrs
    return False


def format_in(file: Any) -> str | None:
    name = plain_attribute(file, "format") if "format" in file.attrs else None
    return name.decode(errors="replace") if isinstance(name, bytes) else None


def plain_attribute(file: Any, name: str) -> Any:
    """Return an attribute if it is a number or a string of fixed length, and otherwise None."""
    # Attributes of variable length lie in a heap that HDF5 does not checksum.
    attribute = file.attrs.get_id(name)
    return file.attrs[name] if attribute.dtype.kind in "Sif" and attribute.shape == () else None
