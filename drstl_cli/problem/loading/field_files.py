"""The sections `fields` and `start_time`: from a file's entries to functions that it may call."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field as Key
from pydantic import model_validator

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.functions import LIBRARY
from drstl_cli.expression.spelling import quote
from drstl_cli.expression.syntax import refusal
from drstl_cli.expression.tree import Data, Expression, Number, call
from drstl_cli.problem.files.common import DataError, Selection
from drstl_cli.problem.files.coordinates import Source
from drstl_cli.problem.files.crop import crop, rising
from drstl_cli.problem.files.netcdf import open_netcdf
from drstl_cli.problem.files.npz import open_npz
from drstl_cli.problem.files.table.grid import open_table
from drstl_cli.problem.files.times import Date, parse_date
from drstl_cli.problem.loading.data import data_for, reading, version_of
from drstl_cli.problem.loading.fields import (
    NUMBER_JSON,
    Entry,
    Text,
    each,
    items,
    list_json,
    read_by,
    read_entry,
    text,
)
from drstl_cli.problem.loading.keys import entries
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Ends

MAX_FIELD_AXES = 4
_READERS = {b"CDF": open_netcdf, b"\x89HDF": open_netcdf, b"PK\x03\x04": open_npz}
_OTHER_FORMATS = (".nc", ".nc4", ".npz", ".npy", ".mat", ".grib", ".grib2", ".grb", ".grb2")
_CACHED = 8  # a problem is read twice, and a batch reads the same files for each of its jobs


def _axes(node: Node, scope: Scope) -> tuple[str, ...]:
    listed = [node] if isinstance(node.value, str) else items(node, "a list, such as [lon, lat]")
    names = tuple(each(listed, scope, text))
    if len(set(names)) < len(names) or len(names) > MAX_FIELD_AXES:
        raise Fault(node.say(f"give up to {MAX_FIELD_AXES} different coordinates"))
    return names


def _select(node: Node, scope: Scope) -> Selection:
    given = entries(node, "{depth: 5}")
    return tuple(zip(given, each(list(given.values()), scope, text), strict=True))


class FieldEntry(Entry):
    """Gridded data, which expressions call as a function."""

    example = "{file: currents.nc, variable: uo, axes: [lon, lat]}"
    file: Text = Key(description="NetCDF, .npz or CSV, relative to the problem file.")
    variable: Text = Key(description="The variable, array or column of the values.")
    axes: Annotated[
        tuple[str, ...], read_by(_axes, list_json({"type": "string"}, 1, MAX_FIELD_AXES))
    ] = Key(description="The file's coordinates, in the order of the arguments.")
    select: Annotated[
        Selection, read_by(_select, {"type": "object", "additionalProperties": NUMBER_JSON})
    ] = Key(default_factory=tuple, description="One coordinate of each other dimension.")

    @model_validator(mode="after")
    def _selects_no_axis(self) -> FieldEntry:
        if both := [name for name, _ in self.select if name in self.axes]:
            raise ValueError(f"{quote(both[0])} is in `axes` and in `select`; keep one")
        return self


class _File(NamedTuple):
    """A field's entry, and its file unless the data came with the problem."""

    node: Node
    entry: FieldEntry
    source: Source | None


def read_fields(start_time: Node | None, scope: Scope) -> None:
    """Fills `scope.fields`. Every file is opened first, as their dates decide the start."""
    files: dict[str, _File] = {}
    for (kind, name), node in scope.declared.items():
        if kind == "field":
            with scope.report.collect():
                files[name] = _open(name, node, scope)
            scope.reached.add((kind, name))
    with scope.report.collect():
        start = _start(start_time, list(files.values()), scope)
        for name, file in files.items():
            with scope.report.collect():
                scope.fields[name] = _function(name, file, start, scope)


def _open(name: str, node: Node, scope: Scope) -> _File:
    if name.lower() in (*LIBRARY, "if", "always", "eventually") or name in ("G", "F"):
        raise Fault(node.say(f"{quote(name)} is already a function or an operator; rename it"))
    entry = read_entry(FieldEntry, node, scope)
    if not isinstance(scope.data_source, Path):
        return _File(node, entry, None)
    with reading(path := scope.data_source / entry.file, node):
        source = _source(path.resolve(), version_of(path), entry.variable, entry.axes, entry.select)
    for warnings in source.warnings, *(c.warnings for c in source.coordinates):
        scope.warnings += map(node.say, warnings)
    return _File(node, entry, source)


@lru_cache(_CACHED)
def _source(
    path: Path, version: object, variable: str, axes: tuple[str, ...], select: Selection
) -> Source:
    with path.open("rb") as file:
        opening = file.read(8)
    reader = next((r for mark, r in _READERS.items() if opening.startswith(mark)), None)
    if reader is None and path.suffix.lower() in _OTHER_FORMATS:
        raise DataError("it is not NetCDF, .npz or CSV; convert it to one of them")
    source = (reader or open_table)(path, variable, axes, select)
    for coordinate in source.coordinates:
        rising(coordinate)
    return source


def _start(node: Node | None, files: list[_File], scope: Scope) -> Date | None:
    """The date of t = 0. By default it is the first at which every dated field has begun."""
    dated = [(c.earliest, f.node) for f in files if f.source for c in f.source.coordinates]
    firsts = [(date, where) for date, where in dated if date]
    if node is None:
        try:
            return reduce(_later, (date for date, _ in firsts)) if firsts else None
        except DataError as error:
            raise Fault(firsts[0][1].say(str(error))) from None
    try:
        start = parse_date(text(node, scope))
    except ValueError:
        cause = f"{node.describe()} is no ISO 8601 date and time"
        raise Fault(node.say(f"{cause}; write as in 2026-01-31T12:00")) from None
    if not firsts and isinstance(scope.data_source, Path):
        cause = "no field has dates along its `axes`, so this has no effect"
        scope.warnings.append(node.say(f"{cause}; date their times, or remove it"))
    return start


def _later(a: Date, b: Date) -> Date:
    return b if b.since(a) > 0 else a


def _function(
    name: str, file: _File, start: Date | None, scope: Scope
) -> Callable[..., Expression]:
    key, rank = f"fields/{name}", len(file.entry.axes)

    def within(reach: Sequence[Ends], folder: Path) -> Field:
        assert file.source
        with reading(folder / file.entry.file, file.node):
            field, spans, warnings = _cropped(key, file.source, tuple(reach), start)
        scope.spans[name] = spans
        scope.warnings += map(file.node.say, warnings)
        return field

    def surveyed(*point: Expression) -> Expression:
        """Notes the call. Only a constant needs values yet, as a range may depend on it."""
        assert isinstance(scope.data_source, Path)
        sides = [(x.value, x.value) for x in point if isinstance(x, Number)]
        scope.calls += [(name, point)] * (len(point) == rank)
        if len(sides) == len(point) == rank:
            return _lookup(within(sides, scope.data_source), *point)
        blank = {f"axis{n}": np.arange(2.0) for n in range(rank)}
        return _lookup(Field(key, {"values": np.full((2,) * rank, np.nan), **blank}), *point)

    if scope.reach is None:
        return surveyed
    load = partial(within, scope.reach.get(name, [(0.0, 0.0)] * rank))
    return partial(_lookup, data_for(key, Field, file.node, scope, load))


@lru_cache(_CACHED)
def _cropped(
    key: str, source: Source, reach: tuple[Ends, ...], start: Date | None
) -> tuple[Field, list[Ends], tuple[str, ...]]:
    arrays, spans, warnings = crop(source, key.removeprefix("fields/"), reach, start)
    return Field(key, arrays), spans, warnings


def _lookup(field: Field, *point: Expression) -> Expression:
    if len(point) != len(field.axes):
        raise refusal(f"needs one argument for each of its {len(field.axes)} `axes`")
    arguments = []
    for x, axis, period in zip(point, field.axes, field.periods, strict=True):
        # The jump lies as far from the data as can be.
        low = float(axis[0] + axis[-1] - period) / 2
        arguments.append(call("wrap", x, low, low + period) if period else x)
    lookup = call("lookup", Data(field), *arguments)
    if not all(isinstance(x, Number) for x in point):
        return lookup
    if math.isnan(value := float(evaluate(lookup, {}))):
        raise refusal("has no value in the data; read the field elsewhere")
    return Number(value)
