"""Reads a result file whole, and refuses any that is foreign, damaged or too new.

This is all that `verify` needs of a file, so it imports nothing of the solver.
"""

from __future__ import annotations

import json
import math
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.proofs import Proof
from drstl_cli.errors import DrstlError, InputError
from drstl_cli.expression.tree import Expression
from drstl_cli.problem.files.common import MAX_FIELD_VALUES
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.problem.model import Problem
from drstl_cli.results import tables, tuning
from drstl_cli.results.chunks import DamagedSliceError, checked_chunks
from drstl_cli.results.data_tables import KINDS, read_data
from drstl_cli.results.hdf5 import DAMAGE, format_in, is_hdf5, plain_attribute, reading
from drstl_cli.stl.automaton import Automaton
from drstl_cli.tables import Tables
from drstl_cli.tables.cells import read_certificate
from drstl_cli.tables.funnel import read_funnel


class Packed(NamedTuple):
    """The value function on one grid, still compressed."""

    shape: tuple[int, ...]  # of one slice: the grid's points along each axis
    chunks: list[bytes]  # the compressed slices, one for each row of the dataset


@dataclass(frozen=True, eq=False)
class Archive:
    """What a result file holds, with every checksum checked."""

    path: Path
    summary: dict[str, Any]
    problem: Problem
    automaton: Automaton | None  # None if the result is a funnel without value functions
    margins: list[Expression]
    funnel: Funnel | None  # present even if the bound is only tested; `proof` is then None
    proof: Proof | None
    tables: Tables  # the small datasets
    values: dict[str, Packed]  # by HDF5 group: "" for the main grid, and `tables.COARSE`

    @property
    def bound(self) -> float:
        return float(self.summary["bound"])


def open_archive(location: str | os.PathLike[str]) -> Archive:
    """Open a result file and check that it is whole. Raises InputError if it is not."""
    path = Path(location)
    if not path.is_file():
        raise InputError(f"{path}: no such file; `drstl synthesize` writes a result file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it")
    if not is_hdf5(path):
        raise InputError(f"{path} is not a result file; give the .h5 that `drstl synthesize` wrote")
    with refusing_damage(path), reading(path) as file:
        return _read(path, file)


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn any error that damaged data causes within the block into an InputError."""
    try:
        yield
    except DrstlError:
        raise
    except (DamagedSliceError, *DAMAGE) as cause:
        message = f"{path} is damaged or cut short ({cause}); copy or synthesize it again"
        raise InputError(message) from None


def _read(path: Path, file: Any) -> Archive:
    if format_in(file) != tables.FORMAT:
        raise InputError(f"{path} is an HDF5 file, but `drstl synthesize` did not write it")
    version = int(plain_attribute(file, "format_version"))
    if not 1 <= version <= tables.FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this drstl reads up to version "
            f"{tables.FORMAT_VERSION}; upgrade drstl"
        )
    datasets = dict(_datasets(path, file, depth=3))
    groups = [group for group in ("", tables.COARSE) if group + tables.VALUES in datasets]
    large = {
        g: [datasets.pop(g + n) for n in (tables.VALUES, tables.BEST_CONTROLS)] for g in groups
    }
    data = [each for name, each in datasets.items() if name.partition("/")[0] in KINDS]
    allowed = sum(8 * min(each.size, MAX_FIELD_VALUES) for each in data) + tuning.MOST_TABLE_BYTES
    if sum(dataset.nbytes for dataset in datasets.values()) > allowed:
        raise ValueError("its tables are implausibly large")
    small = {name: np.asarray(dataset[...]) for name, dataset in datasets.items()}
    if tables.table_text(small.pop("checksum")) != tables.digest(small):
        raise ValueError("its tables fail their checksum")

    summary = json.loads(tables.table_text(small["summary"]))
    if plain_attribute(file, "bound") != summary["bound"]:
        raise ValueError("its bound was altered")
    problem = parse_problem(
        tables.table_text(small["problem"]),
        source=f"the problem in {path}",
        default_name=summary["name"],
        overrides=json.loads(tables.table_text(small["overrides"])),
        data=read_data(small),
    )
    is_proved = summary.setdefault("assurance", "tested") == "proved"
    kind = summary.setdefault("controller", "cells" if is_proved else "look-ahead")
    has_funnel = kind in ("gains", "own")
    if not (has_funnel or kind == ("cells" if is_proved else "look-ahead")):
        raise ValueError("its controller does not fit its assurance")
    automaton, margins, values = None, list[Expression](), {}
    if groups or not has_funnel:
        automaton, margins = tables.read_automaton(small, problem.data)
        values = {g: _packed(g, large[g], small, automaton.rows) for g in groups}
        if values[""].shape != tuple(axis.points for axis in problem.axes):
            raise ValueError("its values do not fit its grid")
    funnel = read_funnel(small, problem) if has_funnel else None
    if funnel and funnel.is_own != (kind == "own"):
        raise ValueError("its funnel is for another controller")
    proof: Proof | None = funnel if is_proved else None
    if automaton and kind == "cells":
        proof = read_certificate(small, problem, automaton, small["controller/control_samples"])
        if len(proof.conditions) != len(margins):
            raise ValueError("its proof does not fit its conditions")
    if version > 1 and plain_attribute(file, "assurance") != summary["assurance"].encode():
        raise ValueError("its assurance was altered")
    summary = (
        {"proof": None, "loop": None, "units": {}, "warnings": [], **summary}
        if version == 1
        else summary
    )
    if version < 4:
        summary |= dict.fromkeys(["tested_bound", "broken_at", "limited_by"])
    if not 0 <= summary["bound"] < math.inf:
        raise ValueError("its bound is not a finite number from 0 up")
    return Archive(path, summary, problem, automaton, margins, funnel, proof, small, values)


def _packed(group: str, datasets: list[Any], small: Tables, rows: int) -> Packed:
    """Return one grid's compressed values, after checking their checksums and the controls'."""
    values, best = datasets
    if len(values) != rows:
        raise ValueError("its values do not fit its modes")
    unknown = np.full((rows, 2), -1)
    sums = small[f"{group}slice_checksums"], small.get(f"{group}slice_contents", unknown)
    deque(checked_chunks(best, *(table[:, 1] for table in sums)), maxlen=0)
    return Packed(values.shape[1:], list(checked_chunks(values, *(table[:, 0] for table in sums))))


def _datasets(path: Path, group: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield each dataset with its name. Refuse any that would open another file or a plug-in."""
    refusal = InputError(f"{path} points outside itself, which no result does; synthesize it again")
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise refusal
        member = group[name]
        if isinstance(member, h5py.Group) and depth > 1:
            yield from _datasets(path, member, depth - 1)
            continue
        properties = member.id.get_create_plist()
        filters = {properties.get_filter(n)[0] for n in range(properties.get_nfilters())}
        built_in = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE}
        if member.is_virtual or member.external or not filters <= built_in:
            raise refusal
        if member.dtype.kind not in "Siuf":
            raise ValueError(f"{member.name} has an unexpected type")
        yield member.name[1:], member
