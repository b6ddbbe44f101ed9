"""Temporary storage for a solution's slices: in memory if they fit, else compressed on disk."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from drstl_cli.hj.grid import Grid, ValueLayer
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.machine.threads import in_parallel
from drstl_cli.results import slices, tuning
from drstl_cli.results.chunks import pack
from drstl_cli.results.draft import write_failure
from drstl_cli.stl.automaton import Automaton

Row = tuple[int, Any, Any]  # its number, its values and its best controls


class SliceStore:
    """The values and best controls of a backward pass, kept until the result is written.

    `values` are rounded as the file will hold them. Slices that do not fit in memory go to a
    temporary file in the folder of `beside`. If the layers were solved in a band, `coarse` is the
    grid outside it, and `outside` the store of that grid's slices.
    """

    def __init__(
        self,
        grid: Grid,
        automaton: Automaton,
        layers: Iterable[ValueLayer],
        control_type: type,
        beside: Path,
        coarse: Grid | None = None,
    ) -> None:
        self.grid, self.control_type = grid, control_type
        self.outside: SliceStore | None = None
        self._kept: dict[int, tuple[Any, Any]] = {}
        fits = coarse is None and automaton.rows * grid.nodes <= tuning.MOST_NODES_IN_MEMORY
        self._spill = spill = None if fits else _Spill(beside)
        kept, coarse_layers = self._kept, list[ValueLayer]()

        def rows() -> Iterator[Row]:
            for layer in layers:
                coarse_layers.extend(filter(None, [layer.outside]))
                for mode, pair in enumerate(zip(layer.values, layer.controls, strict=True)):
                    yield automaton.first_rows[layer.instant] + mode, *pair

        if spill is None:
            kept.update((row, (values, best)) for row, values, best in map(self._rounded, rows()))
            self.values = ValueFunction(
                grid, lambda n, mode: kept[automaton.first_rows[n] + mode][0]
            )
            return
        for row, *chunks in self._packed(rows(), self._rounded):
            kept[row] = spill.put(chunks[0]), spill.put(chunks[1])
        if coarse:
            self.outside = SliceStore(coarse, automaton, coarse_layers, control_type, beside)
        self.values = slices.unpacking(
            grid,
            automaton,
            lambda row: spill.get(*kept[row][0]),
            self.outside.values if self.outside else None,
        )

    def chunks(self) -> Iterator[Row]:
        """Every row, packed as the file's chunks."""
        rows, spill = ((row, *pair) for row, pair in self._kept.items()), self._spill
        if spill is None:
            return self._packed(rows)
        return ((row, spill.get(*values), spill.get(*best)) for row, values, best in rows)

    def _rounded(self, row: Row) -> Row:
        return row[0], slices.rounded(row[1]), row[2].astype(self.control_type, order="C")

    def _packed(
        self, rows: Iterator[Row], first: Callable[[Row], Row] = lambda row: row
    ) -> Iterator[Row]:
        def packed(batch: list[Row]) -> list[Row]:
            return [(row, pack(v), pack(best)) for row, v, best in map(first, batch)]

        size = min(tuning.PACKING_BATCH_NODES // self.grid.nodes + 1, tuning.PACKING_BATCH_SLICES)
        for batch in in_parallel(packed, iter(lambda: list(islice(rows, size)), [])):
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
