"""What the readers share: their error, their limits, and the form in which they give a field."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import printable, quote, suggest

MAX_FIELD_VALUES = 60_000_000
MAX_MAP_PIXELS = 25_000_000
MAX_CSV_BYTES = 200_000_000

Indices = NDArray[np.intp]
Selection = tuple[tuple[str, str], ...]  # dimensions, each with the value that the user wrote


class DataError(Exception):
    """What is wrong with a data file, and what to do about it. The caller adds the file's name."""


class Block(NamedTuple):
    """Some of a field's values. Dimension n goes along coordinate n."""

    values: NDArray[Any]  # NaN where one is missing
    warnings: tuple[str, ...] = ()


def check_count(
    name: str, count: int, remedy: str = "cut out the mission's area and times"
) -> None:
    if count > MAX_FIELD_VALUES:
        raise DataError(
            f"{quote(name)} has {count:,} values to read, over the limit of "
            f"{MAX_FIELD_VALUES:,}; {remedy}"
        )


def check_known(name: str, known: Collection[str], noun: str) -> None:
    if name not in known:
        listed = printable(", ".join(known), 200) or "none"
        raise DataError(
            f"it has no {noun} {quote(name)}; {suggest(name, known, f'it has {listed}')}"
        )


def check_real(kind: np.dtype[Any], name: str) -> None:
    if kind.kind not in "biuf":
        raise DataError(f"{quote(name)} holds {kind.name}, not real numbers; convert it")
