"""Atomic writing of the files other than results that commands produce."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from drstl_cli.errors import InputError
from drstl_cli.results.draft import DraftFile, check_writable, write_failure
from drstl_cli.results.hdf5 import is_hdf5


def check_output(path: Path) -> None:
    """Refuse, before any work, to write where we cannot, or over a result or a problem."""
    check_writable(path)
    if path.is_file() and (is_hdf5(path) or path.suffix.lower() in (".yaml", ".yml")):
        raise InputError(f"{path} looks like a result or a problem file; choose another name")


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    try:
        draft = DraftFile(path)
    except OSError as error:
        raise write_failure(path, error) from None
    try:
        draft.write(data)
        draft.publish()
    finally:
        draft.discard()


def write_csv(path: str | os.PathLike[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    write_bytes(Path(path), text.getvalue().encode(errors="backslashreplace"))


def _cell(value: object) -> object:
    """A value as a CSV field. An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        try:
            float(value)
        except ValueError:
            return "'" + value
    return value
