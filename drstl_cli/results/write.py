"""The writer of result files. docs/result-file.md gives the layout."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from drstl_cli.checker.gains.certificate import Funnel, Precision
from drstl_cli.checker.proofs import Proof
from drstl_cli.control.laws import Law
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.errors import ExhaustedError, InputError, RunError
from drstl_cli.problem.model import Problem
from drstl_cli.results import tables, tuning
from drstl_cli.results.chunks import checksum, content_sum
from drstl_cli.results.data_tables import data_tables
from drstl_cli.results.draft import check_writable, drafting
from drstl_cli.results.hdf5 import format_of, is_checkpoint, writing
from drstl_cli.results.read import open_result
from drstl_cli.results.script import Script, script_tables
from drstl_cli.results.store import SliceStore
from drstl_cli.tables import Tables
from drstl_cli.version import VERSION


def check_destination(path: Path) -> None:
    """Refuse, before any solving, an output that cannot or must not be written."""
    check_writable(path)
    if path.exists() and format_of(path) != tables.FORMAT:
        raise InputError(
            f"{path} exists and is not a readable drstl result, so it is left alone; "
            "choose another output"
        )


def _check_checkpoint(path: Path) -> None:
    check_writable(path)
    if os.path.lexists(path) and not is_checkpoint(path):
        raise InputError(f"{path} exists and is no checkpoint, so it is left alone")


def check_free_space(path: Path, stored_nodes: int, data_bytes: int = 0) -> None:
    """Raise ExhaustedError if the disk has too little room for the result.

    Args:
        stored_nodes: the number of grid nodes, summed over all stored slices.
        data_bytes: the size of the problem's fields and maps.
    """
    free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
    needed = stored_nodes * tuning.BYTES_PER_STORED_NODE + data_bytes
    if free < needed:
        raise ExhaustedError(
            f"{path}: the result will take about {needed / 1e6:,.0f} MB and the disk has "
            f"{free / 1e6:,.0f} MB free; free some space, or use fewer grid points"
        )


def write_result(
    path: Path,
    law: Law,
    values: tuple[Lookahead, SliceStore] | None,
    summary: Mapping[str, Any],
    violation: Script | None = None,
) -> None:
    """Write a draft, read it back, and only then put it in the place of any earlier result.

    Args:
        law: the controller, with its proof if it has one.
        values: the solved game and its stored slices, or None for a funnel without a grid.
        violation: what breaks the controller at the summary's `broken_at`.

    Whatever goes wrong, an earlier file at `path` stays whole. If the summary has `checkpoint` set,
    the only file that may be replaced is another checkpoint.
    """
    check = _check_checkpoint if summary.get("checkpoint") else check_destination
    check(path)
    with drafting(path) as draft:
        # From format 1.10 on, HDF5 keeps checksums of its own structures.
        with writing(draft, libver=("v110", "v110")) as file:
            small = _write_values(file, *values, draft.check) if values else {}
            small |= law.tables() | script_tables(violation)
            _write_tables(file, law.problem, small, summary)
        draft.check()
        _check_written(draft.path, law)
        check(draft.destination)  # it may have changed during a long run
        draft.publish()


def _write_values(
    file: Any, lookahead: Lookahead, store: SliceStore, check: Callable[[], None]
) -> Tables:
    """Write the value slices, and return the small tables that go with them."""
    scheme, automaton = lookahead.scheme, lookahead.automaton.unrolled(0)
    checksums = _write_slices(file, "", automaton.rows, store, check)
    if store.outside:
        checksums |= _write_slices(file, tables.COARSE, automaton.rows, store.outside, check)
    file[tables.VALUES].attrs["units_per_cell"] = scheme.grid.units_per_cell
    axes = zip(scheme.problem.state_names, scheme.grid.coordinates, strict=True)
    return {
        **checksums,
        "controller/control_samples": scheme.controls,
        "controller/disturbance_samples": scheme.disturbances,
        "controller/runge_kutta_steps": np.array(scheme.substeps),
        "controller/adaptive": np.array(scheme.is_sharp, np.uint8),
        **tables.automaton_tables(automaton, [margin.expression for margin in lookahead.margins]),
        **{f"grid/{name}": nodes for name, nodes in axes},
    }


def _write_slices(
    file: Any, group: str, rows: int, store: SliceStore, check: Callable[[], None]
) -> Tables:
    shape = store.grid.shape
    datasets = [
        file.create_dataset(
            group + name, (rows, *shape), kind, chunks=(1, *shape), shuffle=True, compression=1
        )
        for name, kind in [(tables.VALUES, np.int16), (tables.BEST_CONTROLS, store.control_type)]
    ]
    checksums = np.zeros((rows, 2), np.uint32)
    contents = checksums.copy()
    for row, *chunks in store.chunks():
        checksums[row] = [checksum(chunk) for chunk in chunks]
        contents[row] = [content_sum(chunk) for chunk in chunks]
        for dataset, chunk in zip(datasets, chunks, strict=True):
            dataset.id.write_direct_chunk((row,) + (0,) * len(shape), chunk)
        check()
    return {f"{group}slice_checksums": checksums, f"{group}slice_contents": contents}


def _write_tables(file: Any, problem: Problem, small: Tables, summary: Mapping[str, Any]) -> None:
    small = {
        **small,
        "problem": tables.text_table(problem.text),
        "overrides": tables.text_table(json.dumps(problem.overrides)),
        "summary": tables.text_table(json.dumps(summary, allow_nan=False)),
        **data_tables(problem),
    }
    for name, table in {**small, "checksum": tables.text_table(tables.digest(small))}.items():
        text = table.dtype.kind == "S"
        kind = h5py.string_dtype("utf-8", table.itemsize) if text else table.dtype
        large = table.ndim and table.size > tuning.LARGEST_UNCOMPRESSED_TABLE
        squeeze = {"compression": 2, "shuffle": True} if large else {}
        file.create_dataset(name, data=table.astype(kind), **squeeze)
    for position, name in enumerate(problem.state_names if tables.VALUES in file else (), start=1):
        file["grid"][name].make_scale(name)
        for dataset in file[tables.VALUES], file[tables.BEST_CONTROLS]:
            dataset.dims[position].attach_scale(file["grid"][name])
            dataset.dims[position].label = name
    file.attrs.update(
        format=np.bytes_(tables.FORMAT),
        format_version=tables.FORMAT_VERSION,
        drstl_version=np.bytes_(VERSION),
        bound=summary["bound"],
        assurance=np.bytes_(summary["assurance"]),
        method=summary["method"],
    )
    if summary.get("checkpoint"):
        file.attrs["checkpoint"] = 1


def _check_written(path: Path, law: Law) -> None:
    """Check that the file opens, and that its proof is the one that the checker accepted."""
    ours, theirs = law.proof, open_result(path).law.proof
    if ours and not (theirs and _contents(ours) == _contents(theirs)):
        raise RunError("the written proof is not the one that was checked; this is a bug in drstl")


def _contents(certificate: Proof) -> list[object]:
    """Return a certificate as plain values that can be compared with `==`."""
    if isinstance(certificate, Funnel):
        return [_plain(certificate)]
    trees = [(c.axis, c.threshold, c.transition, c.control) for c in certificate.cells]
    automaton = certificate.automaton.unrolled(0)
    transitions = [[mode.transitions for mode in layer] for layer in automaton.layers]
    arrays = [hash(array.tobytes()) for tree in [*trees, [certificate.controls]] for array in tree]
    return [
        automaton.times,
        transitions,
        list(certificate.conditions),
        certificate.stride,
        certificate.precision,
        certificate.cycle_start,
        arrays,
    ]


def _plain(part: Any) -> object:
    """Convert part of a funnel to lists and bytes, so that `==` works even with NaN."""
    if isinstance(part, Funnel | Precision):
        return [_plain(getattr(part, field.name)) for field in fields(part)]
    if isinstance(part, dict | tuple):
        return list(map(_plain, part.items() if isinstance(part, dict) else part))
    return (part.shape, part.astype(float).tobytes()) if isinstance(part, np.ndarray) else part
