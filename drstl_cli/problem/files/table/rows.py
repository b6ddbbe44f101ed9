"""A table's text to the cells of some of its columns: its encoding, separator, titles and units."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.expression.syntax import TYPOGRAPHY
from drstl_cli.problem.files.common import MAX_CSV_BYTES, DataError
from drstl_cli.problem.files.table.cells import NUMBER, SHEET_ERROR
from drstl_cli.problem.loading.text import PLAIN, decode, join_accents

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 200
_PIECE = 1 << 20  # characters that are split into lines at a time
_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})(#|%|```)")
_UNIT_IN_TITLE = re.compile(r"\s*[(\[](.*)[)\]]$")
_LIKE_A_NUMBER = re.compile(r"\W*\d")  # also (2) and $2, which are then refused
_UNIT_WITH_A_DIGIT = re.compile(r"[(\[]?(1|1e-\d+|1/[a-z]+)[)\]]?")

Row = tuple[int, list[str]]  # the line's number, and its cells


class Table:
    """The named columns, of which the last holds the values. `rows` can be gone through once."""

    def __init__(self, path: Path, names: tuple[str, ...]) -> None:
        lines = enumerate(_lines(path), start=1)
        opening = list(islice(lines, _MOST_TITLE_LINES))
        header, self.separator, titles = _header([line for _, line in opening], names)
        self._width, self._places = len(titles), [_place(titles, name) or 0 for name in names]
        in_titles = (_UNIT_IN_TITLE.search(titles[place]) for place in self._places)
        self.units = [found[1] if found else "" for found in in_titles]
        body = self._body(chain(opening[header + 1 :], lines), opening[header][1])
        first = list(islice(body, 1))
        if first and self._is_units(cells := self._picked(first[0][1])):
            self.units = [
                new.strip("()[]") or old for new, old in zip(cells, self.units, strict=True)
            ]
            first = list(islice(body, 1))
        if not first:
            raise DataError("it has no rows under its header; give one row a node")
        self.rows = self._rows(chain(first, body), *first[0])

    def _body(
        self, lines: Iterator[tuple[int, str]], header: str
    ) -> Iterator[tuple[int, list[str], str]]:
        for number, line in lines:
            cells = _split(line if line.isascii() else line.translate(TYPOGRAPHY), self.separator)
            if any(cells) and not _COMMENT.match(line) and line != header:
                yield number, cells, line

    def _picked(self, cells: list[str]) -> list[str]:
        return [cells[place] if place < len(cells) else "" for place in self._places]

    def _is_units(self, cells: list[str]) -> bool:
        *coordinates, value = cells
        return not any(map(_LIKE_A_NUMBER.match, coordinates)) and bool(
            _UNIT_WITH_A_DIGIT.fullmatch(value) or not _LIKE_A_NUMBER.match(value)
        )

    def _rows(
        self, body: Iterator[tuple[int, list[str], str]], start: int, first: list[str], line: str
    ) -> Iterator[Row]:
        """R's write.table begins each row with its name, for which there is no title.

        It quotes the names and no number. Unquoted names must count upward, which no coordinate
        of a grid with several axes does.
        """
        has_one_more = len(first) == self._width + 1 and bool(first[-1])
        is_quoted = line.startswith('"') and line.count('"') < 2 * len(first)
        has_names, last = has_one_more and (is_quoted or len(self._places) > 2), -1
        fewest = self._width if has_names or self.separator == " " else max(self._places) + 1
        for number, cells, _ in body:
            if has_names and not is_quoted:
                if not (cells[0].isdecimal() and int(cells[0]) > last):
                    raise self._misfit(start, len(first))
                last = int(cells[0])
            cells = cells[has_names:]
            if len(cells) < fewest or any(cells[self._width :]):
                raise self._misfit(number, len(cells))
            yield number, [cells[place] for place in self._places]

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
        yield from re.split(r"\r*\n|\r", piece)[: -1 if piece.endswith("\n") else None]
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
