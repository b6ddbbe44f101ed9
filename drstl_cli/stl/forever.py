"""Where an Always without an end may stand: only where every run must come to hold it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from drstl_cli.stl.formula import Always, And, Eventually, Formula, children, walk


def endless(formula: Formula) -> list[Always]:
    """The operators that hold for ever."""
    return [part for part in walk(formula) if isinstance(part, Always) and part.end == math.inf]


def misplaced(formula: Formula) -> Iterator[Always]:
    """Those that lie under anything but conjunctions and Eventually operators."""
    for child in children(formula):
        yield from misplaced(child) if isinstance(formula, And | Eventually) else endless(child)
