"""What the readers share: their error, their limits, and the form in which they give a field."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote, suggest

MAX_FIELD_VALUES = 60_000_000
MAX_MAP_PIXELS = 25_000_000
MAX_CSV_BYTES = 200_000_000


class DataError(Exception):
    """What is wrong with a data file, and what to do about it. The caller adds the file's name."""


class Samples(NamedTuple):
    """A field as its file has it. Dimension n of the values goes along coordinate n."""

    values: NDArray[Any]  # NaN where one is missing
    coordinates: list[NDArray[Any]]
    warnings: tuple[str, ...] = ()


def check_count(name: str, count: int) -> None:
    if count > MAX_FIELD_VALUES:
        raise DataError(
            f"{quote(name)} has {count:,} values, over the limit of {MAX_FIELD_VALUES:,}; "
            "cut out the area and the times of the mission"
        )


def check_known(name: str, known: Collection[str], noun: str) -> None:
    if name not in known:
        listed = printable(", ".join(known), 200) or "none"
        raise DataError(
            f"it has no {noun} {quote(name)}; {suggest(name, known, f'it has {listed}')}"
        )


def numbers(array: NDArray[Any], name: str) -> NDArray[Any]:
    """As floats that hold every digit. Dates and durations are in seconds from the earliest."""
    if array.dtype.kind in "Mm" and array.size:
        return np.asarray((array - array.min()) / np.timedelta64(1, "s"))
    if array.dtype.kind not in "biuf":
        raise DataError(f"{quote(name)} holds {array.dtype.name}, not real numbers; convert it")
    return array.astype(np.float32 if np.can_cast(array.dtype, np.float32) else np.float64)


def with_rising_axes(samples: Samples, axes: tuple[str, ...]) -> Samples:
    values, coordinates = samples.values, []
    for index, (name, axis) in enumerate(zip(axes, samples.coordinates, strict=True)):
        axis = axis.astype(np.float64)
        if len(axis) < 2:
            raise DataError(
                f"{quote(name)} has under two entries; leave it out of `axes` and the call"
            )
        if not np.isfinite(axis).all():
            raise DataError(f"an entry of {quote(name)} is missing; give every coordinate")
        order = axis.argsort()
        if not (steps := np.diff(axis[order])).all():
            twice = axis[order][steps.argmin()]
            raise DataError(f"{quote(name)} has the entry {twice:g} twice; remove one")
        if not (np.diff(axis) > 0).all() and not (np.diff(axis) < 0).all():
            raise DataError(f"{quote(name)} neither rises nor falls, as across a seam; sort it")
        values = np.flip(values, index) if order[0] else values
        coordinates.append(axis[order])
    values = np.where(np.isfinite(values), values, np.nan)
    if np.isnan(values).all():
        raise DataError("every value is missing; check `variable`")
    return Samples(np.ascontiguousarray(values), coordinates, samples.warnings)
