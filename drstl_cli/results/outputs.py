"""Atomic writing of the files other than results that commands produce."""

from __future__ import annotations

import csv
import io
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from drstl_cli.errors import InputError, RunError
from drstl_cli.results.draft import DraftFile, check_writable, drafting, write_failure
from drstl_cli.results.hdf5 import is_hdf5


def check_output(path: Path) -> None:
    """Refuse, before any work, to write where we cannot, or over a result or a problem."""
    check_writable(path)
    if path.is_file() and (is_hdf5(path) or path.suffix.lower() in (".yaml", ".yml")):
        raise InputError(f"{path} looks like a result or a problem file; choose another name")


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    with drafting(path) as draft:
        draft.write(data)
        draft.publish()


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write files that belong together: all of them, or none.

    No rename moves two files, so all the old ones go aside before any new one appears. Even a
    process that is killed then leaves no new file beside an old one.
    """
    drafts: list[DraftFile] = []
    with ExitStack() as stack:
        for path, data in files.items():
            drafts.append(draft := stack.enter_context(drafting(path)))
            draft.write(data)
            draft.check()
            try:
                os.fsync(draft.fileno())
            except OSError as error:
                raise write_failure(path, error) from None
        _swap_in(drafts)


def _swap_in(drafts: Sequence[DraftFile]) -> None:
    aside = {d.destination: d.path.with_suffix(".old") for d in drafts if d.destination.exists()}
    is_clear = False
    try:
        for draft in drafts:
            if draft.destination in aside:
                with suppress(OSError):  # a file system may have no modes
                    shutil.copymode(draft.destination, draft.path)
                draft.destination.replace(aside[draft.destination])
        is_clear = True
        for draft in drafts:
            draft.publish()
    except BaseException as error:
        _put_back(aside, [d.destination for d in drafts] if is_clear else [])
        if isinstance(error, OSError):
            raise write_failure(draft.destination, error) from None
        raise
    for old in aside.values():
        with suppress(OSError):
            old.unlink()


def _put_back(aside: Mapping[Path, Path], new: Sequence[Path]) -> None:
    try:
        for path in new:
            path.unlink(missing_ok=True)
        for path, old in aside.items():
            if old.exists():
                old.replace(path)
    except OSError as error:
        kept = [f"; the earlier {path} is now {old}" for path, old in aside.items() if old.exists()]
        raise RunError(f"cannot undo a failed write: {error}{''.join(kept)}") from None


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
