"""Value slices as a file keeps them: rounded, and unpacked only when they are read."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from isal import isal_zlib

from drstl_cli.hj.grid import Grid, Values
from drstl_cli.hj.patch import raised
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.results import tuning
from drstl_cli.results.chunks import DamagedSliceError
from drstl_cli.stl.automaton import Automaton

_SIGNIFICANT_BITS = 6


def rounded(values: Values) -> Values:
    """Values rounded down to a few significant bits: they compress, and stay exact near zero."""
    return _rounding_table().take(np.ascontiguousarray(values).view(np.uint16), mode="wrap")


@cache
def _rounding_table() -> Values:
    values = np.arange(1 << 16).astype(np.int16)
    dropped = np.maximum(np.frexp(values.astype(float))[1] - _SIGNIFICANT_BITS, 0)
    return np.asarray(values >> dropped << dropped, dtype=np.int16)


def unpacking(
    grid: Grid,
    automaton: Automaton,
    chunk_of: Callable[[int], bytes],
    outside: ValueFunction | None = None,
) -> ValueFunction:
    """The value function whose rows are packed in chunks. It keeps the latest few unpacked.

    If they were solved in a band, `outside` has the values on the coarse grid.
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
