"""Imports Halide if it is installed. Some platforms have no wheel, and only a grid needs it."""

from __future__ import annotations

from typing import Any, NoReturn

from drstl_cli.errors import InputError

NEEDS_HALIDE = "this needs a grid, and so Halide, which is not installed; only gains do without"


class _Absent:
    def __getattr__(self, name: str) -> NoReturn:
        raise InputError(NEEDS_HALIDE)


try:
    import halide

    hl: Any = halide
except ImportError:
    hl = _Absent()

HAS_HALIDE = not isinstance(hl, _Absent)
