"""A field from NetCDF 3 or 4. Only the part that is asked for is read."""

from __future__ import annotations

import mmap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.files.common import (
    Block,
    DataError,
    Indices,
    Selection,
    check_count,
    check_known,
)
from drstl_cli.problem.files.coordinates import (
    Coordinate,
    Source,
    coordinate,
    index_of,
    listed,
    spelt,
)
from drstl_cli.problem.files.packing import Packing

_INSTALL = "NetCDF needs the extra `netcdf`; install drstl[netcdf], which brings netCDF4"
_SMALL_BYTES = 1 << 20  # more than any header has


def open_netcdf(path: Path, variable: str, axes: tuple[str, ...], select: Selection) -> Source:
    _check_whole(path)
    with _opened(path) as file:
        field = _variable(file, variable, "variable")
        packing = Packing(variable, np.dtype(field.dtype), field.__dict__)
        coordinates: dict[int, Coordinate] = {}  # by the field's dimension that each lies along
        for name in (*axes, *dict(select)):
            dimension, along = _along(file, field, name, is_axis=name in axes)
            if dimension in coordinates:
                other = quote(coordinates[dimension].name)
                raise DataError(f"{quote(name)} and {other} are one dimension; keep one of them")
            coordinates[dimension] = along
        order, chosen = list(coordinates)[: len(axes)], dict(select)
        fixed = {n: index_of(c, chosen[c.name]) for n, c in coordinates.items() if n not in order}
        for n, (name, size) in enumerate(zip(field.dimensions, field.shape, strict=True)):
            if n not in coordinates and size != 1:
                raise _left_over(variable, _along(file, field, name, is_axis=False)[1])
        rest = [n for n in range(field.ndim) if n not in order]

    def read(indices: Sequence[Indices]) -> Block:
        wanted = {n: np.array([fixed.get(n, 0)]) for n in rest}
        wanted |= dict(zip(order, indices, strict=True))
        with _opened(path) as file:
            raw = _part(_variable(file, variable, "variable"), [wanted[n] for n in sorted(wanted)])
        return packing.values(raw.transpose(*order, *rest).reshape([len(i) for i in indices]))

    return Source([coordinates[n] for n in order], read)


def _check_whole(path: Path) -> None:
    """From a path, the library would read zeros past the end of a classic file that is cut short.

    From memory it refuses to. But it reads the header in large pieces, so a small file needs
    padding, and is whole if no value depends on that.
    """

    def last_values(memory: Any) -> list[bytes]:
        with _opened(path, memory) as file:
            return [v[(-1,) * v.ndim].tobytes() for v in file.variables.values() if v.size]

    with path.open("rb") as file:
        if file.read(3) != b"CDF":  # HDF5 notices by itself
            return
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if len(memory) > _SMALL_BYTES:
        last_values(memory)
    elif len({tuple(last_values(memory[:] + pad * _SMALL_BYTES)) for pad in (b"\0", b"\1")}) > 1:
        raise DataError("it is cut short; copy or download it again")


@contextmanager
def _opened(path: Path, memory: Any = None) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the size of NumPy's types, which is harmless
            import netCDF4
    except ImportError:
        raise DataError(_INSTALL) from None
    try:
        with netCDF4.Dataset(path, memory=memory) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, AttributeError) as error:
        cause = printable(getattr(error, "strerror", None) or str(error), 120)
        raise DataError(f"it is no readable NetCDF, or is cut short ({cause})") from None


def _variables(group: Any) -> dict[str, Any]:
    """Those of a group and of all groups in it, by their paths from the root."""
    found = {f"{group.path}/{name}".lstrip("/"): each for name, each in group.variables.items()}
    for inner in group.groups.values():
        found |= _variables(inner)
    return found


def _variable(file: Any, name: str, noun: str, near: Any = None) -> Any:
    """By its path; else in the group `near` or the nearest above it; else in any one group."""
    while near is not None:
        if name in near.variables:
            return near.variables[name]
        near = near.parent
    known, path = _variables(file), name.lstrip("/")
    alike = [path] if path in known else [each for each in known if each.endswith(f"/{path}")]
    if not alike:
        check_known(path, known, noun)
    if len(alike) > 1:
        paths = printable(", ".join(alike), 200)
        raise DataError(f"several groups have a {quote(name)}; name one of {paths}")
    return known[alike[0]]


def _along(file: Any, field: Any, name: str, is_axis: bool) -> tuple[int, Coordinate]:
    """A coordinate, and which of the field's dimensions it lies along."""
    has_variable = any(each.name == name for each in _variables(file).values())
    if not is_axis and not has_variable and name in field.dimensions:  # its entries count from 0
        dimension = field.dimensions.index(name)
        return dimension, Coordinate(name, np.arange(field.shape[dimension]))
    variable = _variable(file, name, "coordinate", field.group())
    is_characters = variable.dtype == np.dtype("S1")  # whose last dimension runs along each text
    own, along = _dimensions(field), _dimensions(variable)[: variable.ndim - is_characters]
    if len(along) > 1:
        raise DataError(f"{quote(name)} is curvilinear; regrid to coordinates of one dimension")
    if not along or along[0] not in own:
        names = printable(", ".join(field.dimensions), 200)
        raise DataError(f"{quote(name)} is no axis of {quote(field.name)}, which has {names}")
    check_count(name, variable.size)
    raw, attributes = variable[:], variable.__dict__
    if is_characters:
        stored = np.array([row.tobytes().decode(errors="replace").strip("\0 ") for row in raw])
    elif variable.dtype is str:
        stored = raw.astype(str)
    else:
        stored = Packing(name, raw.dtype, attributes).coordinates(raw)
    units, standard_name = (str(attributes.get(key, "")) for key in ("units", "standard_name"))
    calendar = str(attributes.get("calendar", "standard"))
    return own.index(along[0]), coordinate(name, stored, units, standard_name, calendar)


def _dimensions(variable: Any) -> list[tuple[str, str]]:
    """With their groups, as two groups may each have one of the same name."""
    return [(each.group().path, each.name) for each in variable.get_dims()]


def _left_over(variable: str, along: Coordinate) -> DataError:
    if not len(along.stored):
        return DataError(f"{quote(variable)} has no entries along {quote(along.name)}; give some")
    return DataError(
        f"{quote(variable)} also varies along {quote(along.name)}, with the entries "
        f"{listed(along)}; add it to `axes`, or write as in "
        f"select: {{{printable(along.name)}: {spelt(along, 0)}}}"
    )


def _part(field: Any, indices: Sequence[Indices], done: tuple[slice, ...] = ()) -> NDArray[Any]:
    """Each run of indices is read as one slab. There are two where a longitude crosses its seam."""
    if len(done) == len(indices):
        return np.asarray(field[done])
    wanted = indices[len(done)]
    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
    slabs = [_part(field, indices, (*done, slice(run[0], run[-1] + 1))) for run in runs]
    return slabs[0] if len(slabs) == 1 else np.concatenate(slabs, len(done))
