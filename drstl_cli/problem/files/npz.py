"""A field from a NumPy archive. Nothing in it is ever unpickled, or held in memory whole."""

from __future__ import annotations

import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import permutations
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.files.common import (
    Block,
    DataError,
    Indices,
    Selection,
    check_count,
    check_known,
    check_real,
)
from drstl_cli.problem.files.coordinates import Coordinate, Source, coordinate, index_of
from drstl_cli.problem.files.times import Date

_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, TokenError)
_PIECE_BYTES = 1 << 22


def open_npz(path: Path, variable: str, axes: tuple[str, ...], select: Selection) -> Source:
    field, names = _Array(path, variable), (*axes, *dict(select))
    check_real(field.kind, variable)
    meshes = {name: _Array(path, name).line_or_mesh() for name in names}
    for name in axes:
        if meshes[name].size < 2:
            cause = f"{quote(name)} has under two entries"
            raise DataError(f"{cause}; leave it out of `axes` and the call")
    varying = {name: mesh for name, mesh in meshes.items() if mesh.size != 1}
    fits = [
        order
        for order in permutations(range(len(varying)))
        if len(field.shape) == len(varying)
        and all(
            _lies_along(m, n, field.shape) for m, n in zip(varying.values(), order, strict=True)
        )
    ]
    if not fits:
        shapes = ", ".join(f"{name} {mesh.shape}" for name, mesh in varying.items())
        remedy = "name an array for each of its dimensions, in `axes` or in `select`"
        raise DataError(
            f"{quote(variable)} has the shape {field.shape}, which does not fit {shapes}; {remedy}"
        )
    dimension = dict(zip(varying, fits[0], strict=True))
    doubt = (
        f"axes of equal length do not show how {quote(variable)} is indexed, so it is taken as "
        f"[{', '.join(sorted(dimension, key=dimension.__getitem__))}]; to be sure, store the "
        "coordinates as np.meshgrid gives them"
    )
    found = {n: _coordinate(n, _line(mesh, dimension.get(n, 0))) for n, mesh in meshes.items()}
    fixed = {name: np.array([index_of(found[name], text)]) for name, text in select}

    def read(indices: Sequence[Indices]) -> Block:
        wanted = fixed | dict(zip(axes, indices, strict=True))
        values = field.part([wanted[name] for name in sorted(dimension, key=dimension.__getitem__)])
        values = values.transpose(fits[0]).reshape([len(each) for each in indices])
        return Block(
            values.astype(np.float32 if np.can_cast(values.dtype, np.float32) else np.float64)
        )

    return Source([found[name] for name in axes], read, (doubt,) * (len(fits) > 1))


class _Array:
    """One array of an archive, without its dimensions of length one."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        with self._opened() as (_, shape, self._is_fortran, self.kind):
            self.shape = tuple(size for size in shape if size != 1)
        check_count(name, math.prod(shape))
        if self.kind.kind not in "MmSU":
            check_real(self.kind, name)
        if not math.prod(shape) * self.kind.itemsize:
            raise DataError(f"{quote(name)} is empty; give it values")
        self._stored_shape = (self.shape[::-1] if self._is_fortran else self.shape) or (1,)

    def part(self, indices: Sequence[Indices]) -> NDArray[Any]:
        """The entries at rising indices along each dimension."""
        *outer, inner = indices[::-1] if self._is_fortran else indices
        is_wanted = np.zeros(self._stored_shape[:-1], bool)
        is_wanted[np.ix_(*outer)] = True
        pieces = [rows[is_wanted.ravel()[place]][:, inner] for place, rows in self._rows()]
        return self._in_order(np.concatenate(pieces).reshape([len(i) for i in (*outer, inner)]))

    def line_or_mesh(self) -> NDArray[Any]:
        """A mesh repeats its first row or its first column, so only that is kept."""
        first, column, rows_repeat, columns_repeat = None, [], True, True
        for _, rows in self._rows():
            first = rows[0].copy() if first is None else first
            column.append(rows[:, :1].copy())
            rows_repeat &= len(self.shape) < 2 or bool((rows == first).all())
            columns_repeat &= bool((rows == rows[:, :1]).all())
        if first is None or not (rows_repeat or columns_repeat):
            cause = f"{quote(self._name)} is curvilinear"
            raise DataError(f"{cause}; regrid to coordinates of one dimension")
        kept = first if rows_repeat else np.concatenate(column).reshape(*self._stored_shape[:-1], 1)
        return self._in_order(np.broadcast_to(kept, self._stored_shape))

    def _in_order(self, stored: NDArray[Any]) -> NDArray[Any]:
        return stored.T if self._is_fortran else stored

    def _rows(self) -> Iterator[tuple[slice, NDArray[Any]]]:
        """All of the array, a few rows at a time, each time with their numbers."""
        total, width = math.prod(self._stored_shape[:-1]), self._stored_shape[-1]
        step = max(_PIECE_BYTES // (width * self.kind.itemsize), 1)
        with self._opened() as (file, *_):
            for start in range(0, total, step):
                count = min(step, total - start)
                rows = np.frombuffer(file.read(count * width * self.kind.itemsize), self.kind)
                yield slice(start, start + count), rows.reshape(count, width)

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], tuple[int, ...], bool, np.dtype[Any]]]:
        """The file at its first value, and what its header says."""
        try:
            with zipfile.ZipFile(self._path) as archive:
                members = [each for each in archive.namelist() if each.endswith(".npy")]
                check_known(self._name, [each.removesuffix(".npy") for each in members], "array")
                with archive.open(f"{self._name}.npy") as file:
                    is_first = npy.read_magic(file) == (1, 0)
                    header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                    yield file, *header(file)
        except _DAMAGE as error:
            raise DataError(f"it is no readable .npz ({printable(str(error), 120)})") from None


def _coordinate(name: str, line: NDArray[Any]) -> Coordinate:
    if line.dtype.kind not in "Mm":
        return coordinate(name, line.astype(str) if line.dtype.kind == "S" else line)
    if np.isnat(line).any():
        raise DataError(f"an entry of {quote(name)} is missing; give every coordinate")
    exact = line.astype(np.result_type(line, f"{line.dtype.kind}8[s]"))  # months have no length
    if line.dtype.kind == "m":
        return coordinate(name, exact / np.timedelta64(1, "s"), "seconds")
    seconds = (exact - exact.min()) / np.timedelta64(1, "s")
    earliest = (exact.min() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return Coordinate(name, seconds, seconds, Date(0).after(float(earliest)))


def _lies_along(axis: NDArray[Any], dimension: int, shape: tuple[int, ...]) -> bool:
    """Whether a coordinate, as a line or as a mesh, can be that of a dimension."""
    if axis.ndim == 1:
        return len(axis) == shape[dimension]
    return axis.shape == shape and bool(
        (np.moveaxis(axis, dimension, -1) == _line(axis, dimension)).all()
    )


def _line(axis: NDArray[Any], dimension: int) -> NDArray[Any]:
    return axis if axis.ndim == 1 else np.moveaxis(axis, dimension, -1)[(0,) * (axis.ndim - 1)]
