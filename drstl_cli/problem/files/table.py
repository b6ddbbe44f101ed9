"""A field from a CSV file with one row a node, as spreadsheets and data servers write them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.expression.syntax import TYPOGRAPHY
from drstl_cli.problem.files.common import MAX_CSV_BYTES, DataError, Samples, check_count
from drstl_cli.problem.loading.text import PLAIN, decode, join_accents

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 200
_MISSING = {"", "nan", "na", "n/a", "null", "none", "-", "--", "?"}
_SHEET_ERROR = r"#(N/A|[A-Z][A-Z/0]*[!?])"  # such as #DIV/0!
_COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR})(#|%|```)")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_LEAST_FILLED = 0.1  # of the nodes; with fewer rows, the points are scattered and no grid

Cell = tuple[int, str]  # with its line


def read_table(path: Path, variable: str, axes: tuple[str, ...]) -> Samples:
    lines, names = _lines(path), (*axes, variable)
    header, separator, titles = _header(lines, names)
    places = [_place(titles, name) or 0 for name in names]
    rows = list(_rows(lines, header, separator, len(titles), places))
    if not rows:
        raise DataError("it has no rows under its header; give one row a node")
    _check_decimal_mark([cell for row in rows for cell in row], separator)
    *columns, values = (_column(cells, name) for name, *cells in zip(names, *rows, strict=True))
    for name, column in zip(axes, columns, strict=True):
        if not (known := np.isfinite(column)).all():
            raise DataError(f"line {rows[known.argmin()][0][0]}: {quote(name)} is missing; give it")
    coordinates, indices = zip(*map(_nodes, columns), strict=True)
    shape = tuple(map(len, coordinates))
    if len(rows) < _LEAST_FILLED * math.prod(shape):
        raise DataError("its rows do not lie on a grid; interpolate them onto one")
    check_count(variable, math.prod(shape))
    grid = np.full(shape, np.nan)
    grid[indices] = values
    differs = (grid[indices] != values) & ~(np.isnan(grid[indices]) & np.isnan(values))
    if differs.any():
        cause = f"line {rows[differs.argmax()][0][0]}: a later row gives this node another value"
        raise DataError(f"{cause}; remove one, or add the column that tells them apart to `axes`")
    return Samples(grid, list(coordinates))


def _lines(path: Path) -> list[str]:
    if path.stat().st_size > MAX_CSV_BYTES:
        raise DataError(
            f"it is over {MAX_CSV_BYTES // 10**6} MB; use NetCDF or .npz, or cut it down"
        )
    data = path.read_bytes()
    try:
        text = decode(data, "")
    except InputError:  # another code page, in which digits and plain names are still the same
        text = data.decode("cp1252", "replace")
    return re.split(r"\r*\n|\r", text.translate(PLAIN).replace("\0", ""))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip("\"'") for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def _header(lines: list[str], names: tuple[str, ...]) -> tuple[int, str, list[str]]:
    """The last of the first lines that have all the names, its separator and its titles."""
    found = []
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            titles = _split(join_accents(line).lstrip("#% "), separator)
            if len({_place(titles, name) for name in names} - {None}) == len(names):
                found.append((number, separator, titles))
                break
        if found and any(_NUMBER.fullmatch(cell) for cell in _split(line, found[-1][1])[:1]):
            break
    if not found:
        first = printable(next(filter(str.strip, lines), ""), 80)
        wanted = ", ".join(map(quote, names))
        raise DataError(f"no line names the columns {wanted}; its first is {quote(first)}")
    return found[-1]


def _place(titles: list[str], name: str) -> int | None:
    """A column by its title, or else by that without its letter case and its unit."""
    plain = [re.sub(r"\s*[(\[].*[)\]]$", "", title).casefold() for title in titles]
    for candidates, wanted in (titles, name), (plain, name.casefold()):
        if candidates.count(wanted) > 1:
            raise DataError(f"two columns are named {quote(name)}; rename one")
        if wanted in candidates:
            return candidates.index(wanted)
    return None


def _rows(
    lines: list[str], header: int, separator: str, width: int, places: list[int]
) -> Iterator[list[Cell]]:
    is_first = True
    for number, line in enumerate(lines[header + 1 :], start=header + 2):
        cells = _split(line.translate(TYPOGRAPHY), separator)
        if not any(cells) or _COMMENT.match(line) or line == lines[header]:
            continue
        if (
            len(cells) <= max(places)
            or any(cells[width:])
            or (separator == " " and len(cells) < width)
        ):
            remedy = (
                "if numbers have decimal commas, separate them with `;`"
                if len(cells) > width
                else "complete it"
            )
            raise DataError(f"line {number} does not fit the {width} titles; {remedy}")
        is_units = is_first and not any(re.match(r"[-+.]*\d", cells[place]) for place in places)
        if not is_units:
            yield [(number, cells[place]) for place in places]
        is_first = False


def _check_decimal_mark(cells: list[Cell], separator: str) -> None:
    commas = [cell for cell in cells if "," in cell[1]]
    has_points = any("." in text and _NUMBER.fullmatch(text) for _, text in cells)
    may_group = separator != ";" and all(_THOUSANDS.fullmatch(text) for _, text in commas)
    if commas and (has_points or may_group):
        cause = (
            f"line {commas[0][0]}: {quote(commas[0][1])} may have a decimal comma or group digits"
        )
        raise DataError(f"{cause}; write every number with a point, and no grouping")


def _column(cells: list[Cell], name: str) -> NDArray[np.float64]:
    """Numbers, or ISO 8601 times as seconds from the earliest."""
    is_time = bool(re.match(r"\d{4}-\d\d-\d\d", cells[0][1]))
    values: list[Any] = []
    for line, text in cells:
        try:
            values.append(_time(text) if is_time else _number(text))
        except ValueError:
            wanted = (
                "a time as in 2026-01-31T12:00" if is_time else "a number, or nothing if missing"
            )
            raise DataError(
                f"line {line}: {quote(name)} is {quote(text)}; write {wanted}"
            ) from None
    if is_time:
        first = min(values)
        values = [(time - first).total_seconds() for time in values]
    return np.array(values)


def _number(text: str) -> float:
    if text.lower() in _MISSING or re.fullmatch(_SHEET_ERROR, text):
        return math.nan
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text.replace(",", "."))


def _time(text: str) -> datetime:
    time = datetime.fromisoformat(text.replace("Z", "+00:00"))
    return time if time.tzinfo else time.replace(tzinfo=timezone.utc)


def _nodes(column: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The distinct coordinates, where those that differ only by rounding are one."""
    distinct, place = np.unique(column, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > 1e-12 * np.abs(distinct).max()
    return distinct[is_new], (np.cumsum(is_new) - 1)[place]
