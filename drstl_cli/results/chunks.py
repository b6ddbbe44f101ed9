"""Slices as compressed HDF5 chunks, with their checksums.

We apply the built-in shuffle and gzip filters ourselves, because ISA-L does it several times faster
than HDF5 and on any thread.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

_UNREADABLE = (OSError, RuntimeError, ValueError, TypeError)


def pack(array: NDArray[Any]) -> bytes:
    """A slice as the bytes of its chunk."""
    planes = np.ascontiguousarray(array).view(np.uint8).reshape(-1, array.itemsize).T
    return bytes(isal_zlib.compress(np.ascontiguousarray(planes).data, 1))


def checksum(chunk: bytes) -> int:
    return int(isal_zlib.crc32(chunk))


class DamagedSliceError(Exception):
    """A chunk is not the one that was written."""


def content_sum(chunk: bytes) -> int:
    """The Adler-32 of a chunk's shuffled bytes, with which every zlib stream ends."""
    return int.from_bytes(chunk[-4:], "big")


def checked_chunks(
    dataset: Any, checksums: NDArray[Any], contents: NDArray[Any]
) -> Iterator[bytes]:
    """Each slice's packed bytes. One that h5repack has packed anew is packed back."""
    for row, (expected, content) in enumerate(zip(checksums, contents, strict=True)):
        chunk = b""
        with suppress(*_UNREADABLE):
            chunk = dataset.id.read_direct_chunk((row,) + (0,) * (dataset.ndim - 1))[1]
        if checksum(chunk) != expected:
            with suppress(*_UNREADABLE):
                chunk = pack(dataset[row])
            if checksum(chunk) != expected and content_sum(chunk) != content:
                raise DamagedSliceError(f"slice {row} of {dataset.name} fails its checksum")
        yield chunk
