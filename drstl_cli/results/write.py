"""Streams a solution into a draft of the result file. docs/result-file.md gives the layout."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from drstl_cli.errors import InputError, RunError
from drstl_cli.reach.grid import Layer
from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.reach.margins import Margin
from drstl_cli.reach.scheme import Scheme
from drstl_cli.reach.threads import in_parallel
from drstl_cli.results import slices, tables
from drstl_cli.results.draft import DraftFile, check_writable, write_failure
from drstl_cli.results.read import is_result
from drstl_cli.stl.plan import Plan

BYTES_PER_STORED_NODE = 0.6  # typical, after compression; 3 at the very worst
_BATCH_NODES = 1 << 21  # packed together, so that the threads have enough to do


def check_destination(path: Path) -> None:
    """Refuse, before any solving, an output that cannot or must not be written."""
    check_writable(path)
    if path.exists() and not is_result(path):
        raise InputError(
            f"{path} exists and is not a readable drstl result, so it is left alone; "
            "remove it or choose another output"
        )


def check_free_space(path: Path, stored_nodes: int) -> None:
    free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
    needed = stored_nodes * BYTES_PER_STORED_NODE
    if free < needed:
        raise RunError(
            f"{path}: the result will take about {needed / 1e6:,.0f} MB and the disk has "
            f"{free / 1e6:,.0f} MB free; free some space, or use fewer grid points"
        )


class ResultDraft:
    """A result file in the making. It is discarded unless published."""

    def __init__(self, path: Path, scheme: Scheme, plan: Plan, margins: Sequence[Margin]) -> None:
        try:
            self._draft = DraftFile(path)
        except OSError as error:
            raise write_failure(path, error) from None
        self._scheme, self._plan, self._margins = scheme, plan, margins
        # From format 1.10 on, HDF5 keeps checksums of its own structures.
        self._file = h5py.File(self._draft, "w", libver=("v110", "v110"))
        self._checksums = np.zeros((plan.rows, 2), np.uint32)
        self._control_type = np.uint8 if len(scheme.controls) <= 256 else np.uint16
        shape = scheme.grid.shape
        self._datasets = [
            self._file.create_dataset(
                name, (plan.rows, *shape), kind, chunks=(1, *shape), shuffle=True, compression=1
            )
            for name, kind in [
                (tables.VALUES, np.int16),
                (tables.BEST_CONTROLS, self._control_type),
            ]
        ]

    def fill(self, layers: Iterable[Layer]) -> Lookahead:
        """Store every layer, and give the controller that reads them back."""
        for packed in in_parallel(self._pack, self._batches(layers)):
            self._store(packed)
        self._file.flush()
        self._draft.check()
        reader = slices.SliceReader(self._datasets[0], self._checksums[:, 0], self._plan)
        return Lookahead(self._scheme, self._plan, self._margins, reader)

    def publish(self, summary: Mapping[str, Any]) -> None:
        scheme, problem = self._scheme, self._scheme.problem
        axes = dict(zip(problem.state_names, scheme.grid.coordinates, strict=True))
        small = {
            "problem": tables.text_table(problem.text),
            "overrides": tables.text_table(json.dumps(problem.overrides)),
            "summary": tables.text_table(json.dumps(summary, allow_nan=False)),
            "slice_checksums": self._checksums,
            "controller/control_samples": scheme.controls,
            "controller/disturbance_samples": scheme.disturbances,
            "controller/runge_kutta_steps": np.array(scheme.pieces),
            **tables.plan_tables(self._plan, self._margins),
            **{f"grid/{name}": nodes for name, nodes in axes.items()},
        }
        for name, table in {**small, "checksum": tables.text_table(tables.digest(small))}.items():
            text = table.dtype.kind == "S"
            kind = h5py.string_dtype("utf-8", table.itemsize) if text else table.dtype
            squeeze = {"compression": "gzip"} if table.ndim and table.size > 1000 else {}
            self._file.create_dataset(name, data=table.astype(kind), **squeeze)
        for position, name in enumerate(axes, start=1):
            self._file["grid"][name].make_scale(name)
            for dataset in self._datasets:
                dataset.dims[position].attach_scale(self._file["grid"][name])
                dataset.dims[position].label = name
        self._datasets[0].attrs["units_per_cell"] = scheme.grid.units_per_cell
        self._file.attrs.update(
            format=np.bytes_(tables.FORMAT),
            format_version=tables.FORMAT_VERSION,
            bound=summary["bound"],
            method=summary["method"],
        )
        self._file.close()
        check_destination(self._draft.destination)  # it may have changed during a long run
        self._draft.publish()

    def discard(self) -> None:
        try:
            self._file.close()
        finally:
            self._draft.discard()

    def _batches(self, layers: Iterable[Layer]) -> Iterator[list[tuple[int, Any, Any]]]:
        pairs = (
            (self._plan.first_rows[layer.instant] + mode, *pair)
            for layer in layers
            for mode, pair in enumerate(zip(layer.values, layer.controls, strict=True))
        )
        size = min(_BATCH_NODES // self._scheme.grid.nodes + 1, 256)
        while batch := list(islice(pairs, size)):
            yield batch

    def _pack(self, batch: list[tuple[int, Any, Any]]) -> list[tuple[int, bytes, bytes]]:
        return [
            (row, slices.pack(slices.rounded(values)), slices.pack(best.astype(self._control_type)))
            for row, values, best in batch
        ]

    def _store(self, packed: list[tuple[int, bytes, bytes]]) -> None:
        for row, *chunks in packed:
            self._checksums[row] = [slices.checksum(chunk) for chunk in chunks]
            for dataset, chunk in zip(self._datasets, chunks, strict=True):
                dataset.id.write_direct_chunk((row,) + (0,) * len(self._scheme.grid.axes), chunk)
        self._draft.check()
