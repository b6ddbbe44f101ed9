"""A field from NetCDF 3 or 4, by the CF conventions."""

from __future__ import annotations

import mmap
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.files.common import DataError, Samples, check_count, check_known, numbers

_INSTALL = "NetCDF needs the extra `netcdf`; install drstl[netcdf], which brings xarray and netCDF4"
_SECONDS = {
    **dict.fromkeys(["day", "d"], 86400.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **{"week": 604800.0, "millisecond": 1e-3, "ms": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9},
}
# What the NetCDF library leaves in entries that were never written, if no _FillValue is set.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILL_OF_FLOATS = 9.96e36


def read_netcdf(path: Path, variable: str, axes: tuple[str, ...]) -> Samples:
    try:
        import xarray
    except ImportError:
        raise DataError(_INSTALL) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with _opened(xarray, path) as dataset:
                return _read(xarray, dataset, variable, axes)
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, ImportError) as error:
        if isinstance(error, ImportError) or "backends" in str(error):
            raise DataError(_INSTALL) from None
        raise DataError(f"it is no readable NetCDF ({printable(str(error), 120)})") from None


def _opened(xarray: Any, path: Path) -> Any:
    """From a path, the NetCDF library would read zeros past the end of a file that is cut short."""
    with path.open("rb") as file:
        if (signature := file.read(4)) != b"CDF\x05":  # HDF5 and SciPy notice by themselves
            return xarray.open_dataset(
                path, engine="scipy" if signature[:3] == b"CDF" else None, decode_cf=False
            )
        import netCDF4

        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=memory))
    return xarray.open_dataset(store, decode_cf=False)


def _read(xarray: Any, dataset: Any, variable: str, axes: tuple[str, ...]) -> Samples:
    known = {str(name): each for name, each in dataset.variables.items()}
    check_known(variable, known, "variable")
    check_count(variable, known[variable].size)
    dimensions = []
    for name in axes:
        check_known(name, known, "coordinate")
        along = known[name].dims
        if len(along) > 1:
            raise DataError(f"{quote(name)} is curvilinear; regrid to coordinates of one dimension")
        if not along or along[0] not in known[variable].dims or along[0] in dimensions:
            own = ", ".join(known[variable].dims)
            raise DataError(f"{quote(name)} is no axis of {quote(variable)}, which has {own}")
        dimensions.append(along[0])
    others = {name: size for name, size in known[variable].sizes.items() if name not in dimensions}
    for name, size in others.items():
        if size != 1:
            cause = f"{quote(variable)} also varies along {quote(name)}, with {size} entries"
            raise DataError(f"{cause}; add it to `axes`, or select one of them")
    raw = known[variable].isel(dict.fromkeys(others, 0)).transpose(*dimensions)
    coordinates = [_coordinate(_decoded(xarray, known[n], n), known[n].attrs, n) for n in axes]
    return Samples(numbers(_decoded(xarray, raw, variable), variable), coordinates)


def _decoded(xarray: Any, raw: Any, name: str) -> NDArray[Any]:
    """Unpacked, with NaN for fill values and for all outside the valid range."""
    stored, attributes = raw.load().values, raw.attrs
    numbers(stored[:0], name)
    plain = dict.fromkeys(["decode_times", "decode_timedelta", "decode_coords"], False)
    values = xarray.decode_cf(xarray.Dataset({"values": raw.to_base_variable()}), **plain)["values"]
    limits = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = attributes.get("valid_range", limits)
    # A range of floats on packed integers is about the unpacked values.
    is_unpacked = np.asarray([low, high]).dtype.kind == "f" and all(
        np.asarray(attributes.get(key, 0.0)).dtype.kind == "f" for key in ("valid_min", "valid_max")
    )
    judged = values.values if is_unpacked or "_Unsigned" in attributes else stored
    missing = (judged < low) | (judged > high)
    if stored.dtype.kind == "f":
        missing |= stored >= _DEFAULT_FILL_OF_FLOATS
    elif "_FillValue" not in attributes and stored.dtype.str[1:] in _DEFAULT_FILL:
        missing |= stored == _DEFAULT_FILL[stored.dtype.str[1:]]
    return np.asarray(np.where(missing, np.nan, values.values) if missing.any() else values.values)


def _coordinate(values: NDArray[Any], attributes: dict[str, Any], name: str) -> NDArray[Any]:
    """A time is in seconds from its earliest entry, for which no calendar is needed."""
    units = str(attributes.get("units", "")).strip().lower()
    found = re.fullmatch(r"(\w+?)s?\s+since\b.*|(day|hour|minute|second)s?", units)
    if not found or not values.size:
        return values
    unit = "ms" if units.startswith("ms ") else found[1] or found[2]
    if unit not in _SECONDS:
        raise DataError(f"{quote(name)} counts in {quote(units)}, of no fixed length; use days")
    return np.asarray((values - values.min()).astype(np.float64) * _SECONDS[unit])
