"""The cells of a table's columns to numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import quote
from drstl_cli.problem.files.common import DataError
from drstl_cli.problem.files.times import Date, parse_date

SHEET_ERROR = r"#(N/A|[A-Z][A-Z/0]*[!?])"  # such as #DIV/0!
NUMBER = re.compile(r"[-+]?(?:[0-9]+([.,]?)[0-9]*|([.,])[0-9]+)([eE][-+]?[0-9]+)?")
_MISSING = {"", "nan", "na", "n/a", "null", "none", "-", "--", "?"}
_DIGITS = re.compile(r"[-+.eE0-9]*")
_LIKE_A_DATE = re.compile(r"\d+([-/.])\d\d?\1\d|\d+ [A-Za-z]+ \d")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Column:
    """Numbers; or ISO 8601 times, as seconds from the first; or texts, as their places in `labels`.

    The first cell shows which. Only a column to select from may have texts.
    """

    def __init__(self, name: str, first: str, may_have_texts: bool) -> None:
        self.name = name
        self.zero: Date | None = None
        self.labels: dict[str, int] = {}
        self._has_dates = bool(re.match(r"\d{4}-\d\d-\d\d", first))
        self._has_texts = may_have_texts and not self._has_dates and not NUMBER.fullmatch(first)
        self._pieces: list[NDArray[np.float64]] = []
        # What the numbers show of each mark: "." or ",", or "" for a number without one.
        self.first_with: dict[str, tuple[int, str]] = {}  # its line and its text
        self.decimal_marks: set[str] = set()  # those that cannot group thousands somewhere
        self.padded_marks: set[str] = set()  # those with a last zero, as in 1.500

    def extend(self, lines: Sequence[int], texts: Sequence[str]) -> None:
        values: dict[str, float] = {}
        if "." in self.decimal_marks and _DIGITS.fullmatch("".join(texts)):  # nothing left to learn
            with suppress(ValueError):
                self._pieces.append(np.array(list(map(float, texts))))
                return
        for line, text in zip(lines, texts, strict=True):
            if text not in values:
                try:
                    values[text] = self._value(line, text)
                except ValueError:
                    is_date = self._has_dates or _LIKE_A_DATE.match(text)
                    date = "a time as in 2026-01-31T12:00"
                    wanted = date if is_date else "a number, or nothing if missing"
                    cause = f"line {line}: {quote(self.name)} is {quote(text)}"
                    raise DataError(f"{cause}; write {wanted}") from None
        self._pieces.append(np.array([values[text] for text in texts], np.float64))

    def take(self) -> NDArray[np.float64]:
        """All of its numbers, of which it keeps no copy."""
        pieces, self._pieces = self._pieces, []
        return np.concatenate(pieces)

    def _value(self, line: int, text: str) -> float:
        if self._has_texts:
            return self.labels.setdefault(text, len(self.labels))
        if self._has_dates:
            date = parse_date(text)
            self.zero = self.zero or date
            return round(date.since(self.zero), 6)
        if not (found := NUMBER.fullmatch(text)):
            if text.lower() in _MISSING or re.fullmatch(SHEET_ERROR, text):
                return math.nan
            raise ValueError(text)
        if (mark := found[1] or found[2] or "") not in self.decimal_marks:
            self.first_with.setdefault(mark, (line, text))
            if not _THOUSANDS.fullmatch(text):
                self.decimal_marks.add(mark)
            elif text.endswith("0"):
                self.padded_marks.add(mark)
        return float(text.replace(",", "."))


def check_decimal_mark(columns: Sequence[Column], separator: str) -> None:
    """Refuses a table in which 1.500 or 1,500 may be one and a half, or fifteen hundred.

    That is so if the mark is not the separator's usual one and no number rules the thousands out,
    or if a column has only such numbers as 500 and 1.500, which no one format of decimals gives.
    """
    first_with = {m: cell for column in columns[::-1] for m, cell in column.first_with.items()}
    for mark, word in [(",", "comma"), (".", "point")]:
        if mark not in first_with:
            continue
        is_usual = mark == ("," if separator == ";" else ".")
        unsettled = [column for column in columns if mark not in column.decimal_marks]
        is_mixed = any(mark in c.padded_marks and "" in c.first_with for c in unsettled)
        may_group = (len(unsettled) == len(columns) and not is_usual) or (
            is_mixed and separator != ","
        )
        if may_group or {",", "."} <= first_with.keys():
            doubtful = (c.first_with[mark] for c in unsettled if mark in c.first_with)
            line, text = next(doubtful, first_with[mark])
            raise DataError(
                f"line {line}: {quote(text)} may have a decimal {word} or group digits; write "
                "every number with a point and no grouping, and separate them with commas"
            )
