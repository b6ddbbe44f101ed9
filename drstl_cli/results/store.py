"""Temporary storage for a solution's slices: in memory if they fit, else compressed on disk."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from drstl_cli.hj.grid import Grid, ValueLayer
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.machine.threads import in_parallel
from drstl_cli.results import slices, tuning
from drstl_cli.results.draft import write_failure
from drstl_cli.stl.automaton import Automaton

Row = tuple[int, Any, Any]  # its number, its values and its best controls


class SliceStore:
    """The values and best controls of a backward pass, kept until the result is written.

    `values` are rounded as the file will hold them. Slices that do not fit in memory go to a
    temporary file in the folder of `beside`.
    """

    def __init__(
        self,
        grid: Grid,
        automaton: Automaton,
        layers: Iterable[ValueLayer],
        control_type: type,
        beside: Path,
    ) -> None:
        self._grid, self.control_type = grid, control_type
        self._kept: dict[int, tuple[Any, Any]] = {}
        self._spill = spill = (
            None if automaton.rows * grid.nodes <= tuning.MOST_NODES_IN_MEMORY else _Spill(beside)
        )
        kept = self._kept
        rows = (
            (automaton.first_rows[layer.instant] + mode, *pair)
            for layer in layers
            for mode, pair in enumerate(zip(layer.values, layer.controls, strict=True))
        )
        if spill is None:
            for row, values, best in rows:
                kept[row] = slices.rounded(values), best.astype(control_type, order="C")
            self.values = ValueFunction(
                grid, lambda n, mode: kept[automaton.first_rows[n] + mode][0]
            )
        else:
            rounded: Iterator[Row] = (
                (row, slices.rounded(v), best.astype(control_type)) for row, v, best in rows
            )
            for row, *chunks in self._packed(rounded):
                kept[row] = spill.put(chunks[0]), spill.put(chunks[1])
            self.values = slices.unpacking(grid, automaton, lambda row: spill.get(*kept[row][0]))

    def chunks(self) -> Iterator[Row]:
        """Every row, packed as the file's chunks."""
        rows, spill = ((row, *pair) for row, pair in self._kept.items()), self._spill
        if spill is None:
            return self._packed(rows)
        return ((row, spill.get(*values), spill.get(*best)) for row, values, best in rows)

    def _packed(self, rows: Iterator[Row]) -> Iterator[Row]:
        def pack(batch: list[Row]) -> list[Row]:
            return [(row, slices.pack(values), slices.pack(best)) for row, values, best in batch]

        size = min(tuning.PACKING_BATCH_NODES // self._grid.nodes + 1, tuning.PACKING_BATCH_SLICES)
        for batch in in_parallel(pack, iter(lambda: list(islice(rows, size)), [])):
            yield from batch


def control_type_for(controls: int) -> type:
    """The smallest integer type that can index so many control samples."""
    return np.uint8 if controls <= 256 else np.uint16


class _Spill:
    """A temporary file of chunks. It has no name, so that no failure can leave it behind."""

    def __init__(self, beside: Path) -> None:
        self._beside, self._lock = beside, threading.Lock()
        try:
            self._file = tempfile.TemporaryFile(dir=Path(os.path.realpath(beside)).parent)  # noqa: SIM115
        except OSError as error:
            raise write_failure(beside, error) from None
        weakref.finalize(self, self._file.close)

    def put(self, chunk: bytes) -> tuple[int, int]:
        try:
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(chunk)
            self._file.flush()
        except OSError as error:
            raise write_failure(self._beside, error) from None
        return start, len(chunk)

    def get(self, start: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(length)
