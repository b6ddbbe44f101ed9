"""Value slices as compressed HDF5 chunks.

We apply the built-in shuffle and gzip filters ourselves, because ISA-L does it several times faster
than HDF5 and on any thread.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from drstl_cli.hj.grid import Grid, Values
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.results import tuning
from drstl_cli.stl.automaton import Automaton

_SIGNIFICANT_BITS = 6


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


def read_chunk(dataset: Any, row: int, expected: int) -> bytes:
    """One slice's compressed bytes, checked against the `expected` checksum."""
    try:
        chunk: bytes = dataset.id.read_direct_chunk((row,) + (0,) * (dataset.ndim - 1))[1]
    except (OSError, RuntimeError, ValueError, MemoryError) as error:
        raise DamagedSliceError(f"slice {row} of {dataset.name} cannot be read") from error
    if checksum(chunk) != expected:
        raise DamagedSliceError(f"slice {row} of {dataset.name} fails its checksum")
    return chunk


def unpacking(grid: Grid, automaton: Automaton, chunk_of: Callable[[int], bytes]) -> ValueFunction:
    """The value function whose rows are packed in chunks. It keeps the latest few unpacked."""
    lock, capacity = threading.Lock(), tuning.SLICE_CACHE_BYTES // (2 * grid.nodes)

    @lru_cache(max(capacity, 2 * max(map(len, automaton.layers))))
    def unpacked(row: int) -> Values:
        try:
            data = isal_zlib.decompressobj().decompress(chunk_of(row), 2 * grid.nodes + 1)
            low, high = np.frombuffer(data, np.uint8).reshape(2, *grid.shape)
        except (isal_zlib.error, ValueError) as error:  # type: ignore[misc]  # a stub error
            raise DamagedSliceError(f"slice {row} of the values does not unpack") from error
        values: Values = np.left_shift(high, 8, dtype=np.uint16).view(np.int16)
        values |= low
        return values

    def values(instant: int, mode: int) -> Values:
        with lock:
            return unpacked(automaton.first_rows[instant] + mode)

    return ValueFunction(grid, values)
