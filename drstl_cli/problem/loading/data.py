"""The section `fields`, and the way from a problem to the data files that it names."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import Field as Key

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.functions import LIBRARY
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.files.common import DataError, with_rising_axes
from drstl_cli.problem.files.netcdf import read_netcdf
from drstl_cli.problem.files.npz import read_npz
from drstl_cli.problem.files.table import read_table
from drstl_cli.problem.loading.fields import (
    Entry,
    Text,
    each,
    items,
    list_json,
    read_by,
    read_entry,
    text,
)
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope

MAX_FIELD_AXES = 4
_READERS = {b"CDF": read_netcdf, b"\x89HDF": read_netcdf, b"PK\x03\x04": read_npz}

G = TypeVar("G", bound=Gridded)


def _axes(node: Node, scope: Scope) -> tuple[str, ...]:
    listed = [node] if isinstance(node.value, str) else items(node, "a list, such as [lon, lat]")
    names = tuple(each(listed, scope, text))
    if len(set(names)) < len(names) or len(names) > MAX_FIELD_AXES:
        raise Fault(node.say(f"give up to {MAX_FIELD_AXES} different coordinates"))
    return names


class FieldEntry(Entry):
    """Gridded data, which expressions call as a function."""

    example = "{file: currents.nc, variable: uo, axes: [lon, lat]}"
    file: Text = Key(description="NetCDF, .npz or CSV, relative to the problem file.")
    variable: Text = Key(description="The variable, array or column of the values.")
    axes: Annotated[
        tuple[str, ...], read_by(_axes, list_json({"type": "string"}, 1, MAX_FIELD_AXES))
    ] = Key(description="The file's coordinates, in the order of the arguments.")


def read_field(name: str, node: Node, scope: Scope) -> Field:
    if name.lower() in (*LIBRARY, "if", "always", "eventually") or name in ("G", "F"):
        raise Fault(node.say(f"{quote(name)} is already a function or an operator; rename it"))
    entry = read_entry(FieldEntry, node, scope)

    def load(folder: Path, key: str) -> Field:
        with reading(path := folder / entry.file, node):
            status = path.stat()
            version = status.st_mtime_ns, status.st_ctime_ns, status.st_size
            field, warnings = _field(key, path.resolve(), version, entry.variable, entry.axes)
        scope.warnings += map(node.say, warnings)
        return field

    return data_for(f"fields/{name}", Field, node, scope, load)


def data_for(
    key: str, kind: type[G], node: Node, scope: Scope, load: Callable[[Path, str], G]
) -> G:
    """The data that came with the problem, as in a result, or else those of its files."""
    source = scope.data_source
    found = load(source, key) if isinstance(source, Path) else source.get(key)
    if not isinstance(found, kind):
        raise Fault(node.say("its data are not included; give the problem file"))
    scope.data[key] = found
    return found


@contextmanager
def reading(path: Path, node: Node) -> Iterator[None]:
    """Turns what goes wrong with a file into a fault of the entry that names it."""
    try:
        if not os.path.isfile(path):  # noqa: PTH113 - this one takes any text
            raise DataError("there is no such file; a path is relative to the file that gives it")
        yield
    except (DataError, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Fault(node.say(f"{printable(str(path), 200)}: {cause}")) from None


@lru_cache(maxsize=8)  # a batch loads the same files for each of its jobs
def _field(
    key: str, path: Path, version: object, variable: str, axes: tuple[str, ...]
) -> tuple[Field, tuple[str, ...]]:
    with path.open("rb") as file:
        opening = file.read(8)
    reader = next((r for mark, r in _READERS.items() if opening.startswith(mark)), None)
    if reader is None and path.suffix.lower() in (".nc", ".nc4", ".npz", ".npy", ".mat", ".grib"):
        raise DataError("it is not NetCDF, .npz or CSV; convert it to one of them")
    samples = with_rising_axes((reader or read_table)(path, variable, axes), axes)
    arrays = {f"axis{n}": axis for n, axis in enumerate(samples.coordinates)}
    return Field(key, {"values": samples.values, **arrays}), samples.warnings
