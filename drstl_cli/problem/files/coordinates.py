"""What a file's coordinate means: a time, a longitude or a plain number."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.files.common import Block, DataError, Indices, check_real
from drstl_cli.problem.files.times import ISO_CALENDAR, Date, parse_date, time_unit

_DEGREES_EAST = re.compile(r"(degrees?|deg|°)[_ ]?(east|e|west|w)")
_MOST_LISTED = 60  # of a coordinate's entries, in a message


class Coordinate(NamedTuple):
    """Its entries are in the file's order."""

    name: str
    stored: NDArray[Any]  # in the file's units; numbers, or the texts of a dimension to select from
    seconds: NDArray[np.float64] | None = None  # of a time axis, from its earliest entry
    earliest: Date | None = None  # if the file gives the date
    is_longitude: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def nodes(self) -> NDArray[np.float64]:
        check_real(self.stored.dtype, self.name)
        return self.stored.astype(np.float64) if self.seconds is None else self.seconds


def coordinate(
    name: str,
    stored: NDArray[Any],
    units: str = "",
    standard_name: str = "",
    calendar: str = ISO_CALENDAR,
) -> Coordinate:
    if stored.dtype.kind not in "biuf" or not stored.size:
        return Coordinate(name, stored)
    if not np.isfinite(stored).all():
        raise DataError(f"an entry of {quote(name)} is missing; give every coordinate")
    if units.strip().lower() in ("s", "sec", "secs"):  # which need no converting
        return Coordinate(name, stored)
    if (unit := time_unit(name, units, calendar)) is None:
        units = units.strip().lower()
        is_named = standard_name.strip() in ("longitude", "grid_longitude") and "rad" not in units
        return Coordinate(
            name, stored, is_longitude=is_named or bool(_DEGREES_EAST.fullmatch(units))
        )
    wide = stored.astype(np.int64 if stored.dtype.kind in "bi" else np.float64)
    seconds, first = (wide - wide.min()) * unit.seconds, float(wide.min())
    if unit.zero:
        return Coordinate(name, stored, seconds, unit.zero.after(first * unit.seconds))
    doubt = (
        f"{quote(name)} counts in {quote(units)}, which gives no date, so its earliest entry, "
        f"{first:g}, is taken as t = 0; to date it, write as in `hours since 2026-01-31 12:00`"
    )
    return Coordinate(name, stored, seconds, warnings=(doubt,) * bool(first or unit.has_reference))


def index_of(along: Coordinate, text: str) -> int:
    """The entry that `select` names, by its number, its date or its text."""
    is_text = along.stored.dtype.kind not in "biuf"
    matches = along.stored == text if is_text else np.zeros(len(along.stored), bool)
    with suppress(ValueError):
        matches |= not is_text and _equal(along.stored, float(text))
    with suppress(ValueError):
        if along.earliest:
            matches |= abs(along.earliest.since(parse_date(text)) + along.nodes) < 1e-3
    if matches.sum() > 1:
        raise DataError(f"{quote(along.name)} has the entry {quote(text)} twice; remove one")
    if not matches.any():
        cause = f"{quote(along.name)} has no entry {quote(text)}"
        raise DataError(f"{cause}; `select` one of {listed(along)}")
    return int(matches.argmax())


def _equal(stored: NDArray[Any], number: float) -> NDArray[np.bool_]:
    """Exactly; or else to the six digits that ncdump and other tools show at least."""
    with np.errstate(over="ignore"):
        exact = stored == (stored.dtype.type(number) if stored.dtype.kind == "f" else number)
    if exact.any() or stored.dtype.kind != "f":
        return np.asarray(exact)
    rounded = np.array([number in (float(f"{x:.6g}"), float(f"{x:.7g}")) for x in stored], bool)
    return np.asarray(rounded & (rounded.sum() == 1))


def spelt(along: Coordinate, index: int) -> str:
    """An entry, as `select` takes it."""
    if along.earliest:
        return str(along.earliest.after(along.nodes[index]))
    text = str(along.stored[index])
    return printable(text.removesuffix(".0") if along.stored.dtype.kind == "f" else text)


def listed(along: Coordinate) -> str:
    count = len(along.stored)
    shown = [spelt(along, n) for n in range(min(count, _MOST_LISTED))]
    return ", ".join(shown) + (f" ... {spelt(along, -1)}" if count > len(shown) else "")


@dataclass(frozen=True, eq=False)
class Source:
    """A field in its file. The coordinates are known, and the values are read when asked for."""

    coordinates: list[Coordinate]
    read: Callable[[Sequence[Indices]], Block]  # at rising indices along each coordinate
    warnings: tuple[str, ...] = ()
