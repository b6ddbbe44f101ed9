"""A table's text to the cells of some of its columns: its encoding, separator, titles and units."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.expression.syntax import TYPOGRAPHY
from drstl_cli.problem.files.common import MAX_CSV_BYTES, DataError
from drstl_cli.problem.files.table.cells import NUMBER, SHEET_ERROR
from drstl_cli.problem.loading.text import PLAIN, decode, join_accents

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 200
_PIECE = 1 << 20  # characters that are split into lines at a time
_LINES_AT_A_TIME = 20_000  # that are split into cells
_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})(#|%|```)")
_UNIT_IN_TITLE = re.compile(r"\s*[(\[](.*)[)\]]$")
_LIKE_A_NUMBER = re.compile(r"\W*\d")  # also (2) and $2, which are then refused
_UNIT_WITH_A_DIGIT = re.compile(r"[(\[]?(1|1e-\d+|1/[a-z]+)[)\]]?")
_PLAIN_LINES = re.compile(r"[-+.:,;|\t\n 0-9A-Za-z]*")  # no quotes, comments or typography

Line = tuple[int, str]  # with its number
Batch = tuple[Sequence[int], list[Sequence[str]]]  # the numbers of some lines, and their columns


class Table:
    """The named columns, of which the last holds the values. It can be gone through once."""

    def __init__(self, path: Path, names: tuple[str, ...]) -> None:
        lines: Iterator[Line] = enumerate(_lines(path), start=1)
        opening = list(islice(lines, _MOST_TITLE_LINES))
        header, self.separator, titles = _header([line for _, line in opening], names)
        self._width, self._places = len(titles), [_place(titles, name) or 0 for name in names]
        self._title_line, lines = opening[header][1], chain(opening[header + 1 :], lines)
        in_titles = (_UNIT_IN_TITLE.search(titles[place]) for place in self._places)
        self.units = [found[1] if found else "" for found in in_titles]
        first = next(self._filled(lines), None)
        if first and (units := self._units_in(first[1])):
            self.units = [new or old for new, old in zip(units, self.units, strict=True)]
            first = next(self._filled(lines), None)
        if not first:
            raise DataError("it has no rows under its header; give one row a node")
        (self._first_number, line), cells = first
        self._lines = chain([first[0]], lines)
        # R's write.table begins each row with a name that has no title. It quotes the names and no
        # number. Unquoted, they must count upward, as no coordinate of several does.
        is_quoted = line.startswith('"') and line.count('"') < 2 * len(cells)
        has_one_more = len(cells) == self._width + 1 and bool(cells[-1])
        self._has_names = has_one_more and (is_quoted or len(names) > 2)
        self._last_name = -1 if self._has_names and not is_quoted else None

    def batches(self) -> Iterator[Batch]:
        while lines := list(islice(self._lines, _LINES_AT_A_TIME)):
            if batch := self._regular(lines):
                yield batch
            elif rows := [(n, self._picked(n, cells)) for (n, _), cells in self._filled(lines)]:
                numbers, cells = zip(*rows, strict=True)
                yield numbers, list(zip(*cells, strict=True))

    def _regular(self, lines: list[Line]) -> Batch | None:
        """The same as line by line, but split by NumPy. None unless each is a plain, full row."""
        numbers, texts = zip(*lines, strict=True)
        is_plain = _PLAIN_LINES.fullmatch("\n".join(texts)) and self._title_line not in texts
        if self._has_names or not is_plain or not texts[0].strip():
            return None
        try:
            separator = None if self.separator == " " else self.separator
            cells = np.loadtxt(texts, object, delimiter=separator, ndmin=2)
        except ValueError:
            return None
        if cells.shape != (len(lines), self._width):
            return None
        columns: list[Sequence[str]] = [list(map(str.strip, cells[:, n])) for n in self._places]
        return None if "" in columns[0] else (numbers, columns)

    def _filled(self, lines: Iterable[Line]) -> Iterator[tuple[Line, list[str]]]:
        for number, line in lines:
            cells = _split(line if line.isascii() else line.translate(TYPOGRAPHY), self.separator)
            if any(cells) and not _COMMENT.match(line) and line != self._title_line:
                yield (number, line), cells

    def _units_in(self, cells: list[str]) -> list[str] | None:
        *coordinates, value = ((cells + [""] * self._width)[place] for place in self._places)
        is_number = _LIKE_A_NUMBER.match(value) and not _UNIT_WITH_A_DIGIT.fullmatch(value)
        if is_number or any(map(_LIKE_A_NUMBER.match, coordinates)):
            return None
        return [unit.strip("()[]") for unit in (*coordinates, value)]

    def _picked(self, number: int, cells: list[str]) -> list[str]:
        if self._last_name is not None:
            if not (cells[0].isdecimal() and int(cells[0][:20]) > self._last_name):
                raise self._misfit(self._first_number, self._width + 1)
            self._last_name = int(cells[0][:20])
        cells = cells[self._has_names :]
        needs_all = self._has_names or self.separator == " "
        fewest = self._width if needs_all else max(self._places) + 1
        if len(cells) < fewest or any(cells[self._width :]):
            raise self._misfit(number, len(cells))
        return [cells[place] for place in self._places]

    def _misfit(self, number: int, count: int) -> DataError:
        too_many = "if numbers have decimal commas, separate them with `;`"
        remedy = too_many if count > self._width else "complete it"
        return DataError(f"line {number} does not fit the {self._width} titles; {remedy}")


def _lines(path: Path) -> Iterator[str]:
    if path.stat().st_size > MAX_CSV_BYTES:
        raise DataError(
            f"it is over {MAX_CSV_BYTES // 10**6} MB; use NetCDF or .npz, or cut it down"
        )
    text, start = _text(path.read_bytes()), 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:end].translate(PLAIN).replace("\0", "")
        yield from re.sub(r"\r+\n|\r", "\n", piece).removesuffix("\n").split("\n")
        start = end


def _text(data: bytes) -> str:
    try:
        return decode(data, "")
    except InputError:  # another code page, in which digits and plain names are still the same
        return data.decode("cp1252", "replace")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip("\"'") for cell in re.findall(r'"[^"]*"(?!\S)|\S+', line)]
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def _header(lines: list[str], names: tuple[str, ...]) -> tuple[int, str, list[str]]:
    """The last of the first lines that have all the names, its separator and its titles."""
    found = []
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            titles = _split(join_accents(line).lstrip("#% "), separator)
            if len({_place(titles, name) for name in names} - {None}) == len(names):
                found.append((number, separator, titles))
                break
        if found and any(NUMBER.fullmatch(cell) for cell in _split(line, found[-1][1])[:1]):
            break
    if not found:
        first = printable(next(filter(str.strip, lines), ""), 80)
        wanted = ", ".join(map(quote, names))
        raise DataError(f"no line names the columns {wanted}; its first is {quote(first)}")
    return found[-1]


def _place(titles: list[str], name: str) -> int | None:
    """A column by its title, or else by that without its letter case and its unit."""
    plain = [_UNIT_IN_TITLE.sub("", title).casefold() for title in titles]
    for candidates, wanted in (titles, name), (plain, name.casefold()):
        if candidates.count(wanted) > 1:
            raise DataError(f"two columns are named {quote(name)}; rename one")
        if wanted in candidates:
            return candidates.index(wanted)
    return None
