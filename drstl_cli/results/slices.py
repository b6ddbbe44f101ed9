"""Value slices as compressed HDF5 chunks.

We apply the built-in shuffle and gzip filters ourselves, because ISA-L does it several times faster
than HDF5 and on any thread.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from drstl_cli.hj.grid import Grid, Values
from drstl_cli.hj.patch import raised
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.results import tuning
from drstl_cli.stl.automaton import Automaton

_SIGNIFICANT_BITS = 6
_UNREADABLE = (OSError, RuntimeError, ValueError, TypeError)


def pack(array: NDArray[Any]) -> bytes:
    """A slice as the bytes of its chunk."""
    planes = np.ascontiguousarray(array).view(np.uint8).reshape(-1, array.itemsize).T
    return bytes(isal_zlib.compress(np.ascontiguousarray(planes).data, 1))


def rounded(values: Values) -> Values:
    """Values rounded down to a few significant bits: they compress, and stay exact near zero."""
    return _rounding_table().take(np.ascontiguousarray(values).view(np.uint16), mode="wrap")


@cache
def _rounding_table() -> Values:
    values = np.arange(1 << 16).astype(np.int16)
    dropped = np.maximum(np.frexp(values.astype(float))[1] - _SIGNIFICANT_BITS, 0)
    return np.asarray(values >> dropped << dropped, dtype=np.int16)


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


def unpacking(
    grid: Grid,
    automaton: Automaton,
    chunk_of: Callable[[int], bytes],
    outside: ValueFunction | None = None,
) -> ValueFunction:
    """The value function whose rows are packed in chunks. It keeps the latest few unpacked.

    If they were solved in a window, `outside` has the values on the coarse grid.
    """
    lock, capacity = threading.Lock(), tuning.SLICE_CACHE_BYTES // (2 * grid.nodes)

    @lru_cache(max(capacity, 2 * max(map(len, automaton.layers))))
    def unpacked(instant: int, mode: int) -> Values:
        row = automaton.first_rows[instant] + mode
        try:
            data = isal_zlib.decompressobj().decompress(chunk_of(row), 2 * grid.nodes + 1)
            low, high = np.frombuffer(data, np.uint8).reshape(2, *grid.shape)
        except (isal_zlib.error, ValueError) as error:  # type: ignore[misc]  # a stub error
            raise DamagedSliceError(f"slice {row} of the values does not unpack") from error
        values: Values = np.left_shift(high, 8, dtype=np.uint16).view(np.int16)
        values |= low
        return raised(grid, values, outside.slice(instant, mode)) if outside else values

    def values(instant: int, mode: int) -> Values:
        with lock:
            return unpacked(instant, mode)

    return ValueFunction(grid, values)
