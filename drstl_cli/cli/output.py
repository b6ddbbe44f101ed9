"""Results go to stdout, progress and warnings to stderr. A user's text is never read as markup."""

from __future__ import annotations

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click


def emit(text: str = "", *, err: bool = False) -> None:
    """Print a line. A reader that has gone away must not fail a run or change its exit code."""
    try:
        click.echo(text, err=err)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def styled(text: str, **style: Any) -> str:
    """Click drops the style again if the stream is no terminal."""
    return text if os.environ.get("NO_COLOR") else click.style(text, **style)


def warn(message: str) -> None:
    emit(f"{styled('warning:', fg='yellow')} {message}", err=True)


def emit_json(data: Any) -> None:
    emit(json.dumps(data, indent=2, allow_nan=False))


def emit_wrapped(text: str, lead: str = "  ") -> None:
    """Text after a lead, and wrapped under itself. Down a pipe it stays whole, to be searched."""
    if not sys.stdout.isatty():
        emit((lead + text).rstrip())
        return
    from rich.cells import cell_len

    indent = cell_len(lead)
    width = max(shutil.get_terminal_size().columns - indent, 20)
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    emit((lead + ("\n" + " " * indent).join(lines)).rstrip())


def emit_table(rows: Iterable[Sequence[str]], header: Sequence[str] | None = None) -> None:
    """Aligned columns, of which only the last is ever wrapped."""
    from rich.cells import cell_len

    lines = [*([header] if header else []), *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for index, (*first, last) in enumerate(lines):
        cells = (cell + " " * (w - cell_len(cell)) for cell, w in zip(first, widths, strict=False))
        lead = "  ".join(["", *cells, ""])
        if header and index == 0:
            emit(styled((lead + last).rstrip(), dim=True))
        else:
            emit_wrapped(last, lead)
