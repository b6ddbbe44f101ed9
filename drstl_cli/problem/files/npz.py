"""A field from a NumPy archive. Nothing in it is ever unpickled."""

from __future__ import annotations

import math
import zipfile
import zlib
from itertools import permutations
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.files.common import DataError, Samples, check_count, check_known, numbers

_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, TokenError)


def read_npz(path: Path, variable: str, axes: tuple[str, ...]) -> Samples:
    try:
        with zipfile.ZipFile(path) as archive:
            values, *coordinates = (_array(archive, name).squeeze() for name in (variable, *axes))
    except (*_DAMAGE, NotImplementedError) as error:
        raise DataError(f"it is no readable .npz ({printable(str(error), 120)})") from None
    for name, axis in zip(axes, coordinates, strict=True):
        if axis.size < 2:
            raise DataError(
                f"{quote(name)} has under two entries; leave it out of `axes` and the call"
            )
    fits = [
        order
        for order in permutations(range(len(axes)))
        if values.ndim == len(axes)
        and all(
            _lies_along(axis, n, values.shape) for axis, n in zip(coordinates, order, strict=True)
        )
    ]
    if not fits:
        shapes = ", ".join(f"{n} {axis.shape}" for n, axis in zip(axes, coordinates, strict=True))
        raise DataError(
            f"{quote(variable)} has the shape {values.shape}, which does not fit {shapes}"
        )
    doubt = (
        f"axes of equal length do not show how {quote(variable)} is indexed, so it is taken as "
        f"[{', '.join(axes[fits[0].index(n)] for n in range(len(axes)))}]; to be sure, store the "
        "coordinates as np.meshgrid gives them"
    )
    lines = [_line(axis, n) for axis, n in zip(coordinates, fits[0], strict=True)]
    return Samples(values.transpose(fits[0]), lines, (doubt,) * (len(fits) > 1))


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    members = [
        member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")
    ]
    check_known(name, members, "array")
    with archive.open(f"{name}.npy") as file:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )
    check_count(name, math.prod(shape))
    numbers(np.empty(0, kind) if kind.kind not in "Mm" else np.empty(0), name)
    with archive.open(f"{name}.npy") as file:
        return numbers(npy.read_array(file, allow_pickle=False), name)


def _lies_along(axis: NDArray[Any], dimension: int, shape: tuple[int, ...]) -> bool:
    """Whether a coordinate, as a line or as a mesh, can be that of a dimension."""
    if axis.ndim == 1:
        return len(axis) == shape[dimension]
    return axis.shape == shape and bool(
        (np.moveaxis(axis, dimension, -1) == _line(axis, dimension)).all()
    )


def _line(axis: NDArray[Any], dimension: int) -> NDArray[Any]:
    return axis if axis.ndim == 1 else np.moveaxis(axis, dimension, -1)[(0,) * (axis.ndim - 1)]
