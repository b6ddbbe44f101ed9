"""What fields and maps share: their identity, and the ways to read them."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.intervals import Interval

Arrays = dict[str, NDArray[Any]]


class Gridded(ABC):
    """A function that is given by arrays. It is NaN where they give it no value."""

    def __init__(self, key: str, arrays: Arrays) -> None:
        self.key, self.arrays = key, arrays  # as a result file keeps them: under key/name

    @property
    @abstractmethod
    def working_bytes(self) -> int:
        """About how much memory it takes in a run."""

    @abstractmethod
    def at(self, *point: Any) -> Any:
        """At points, whose coordinates broadcast."""

    @abstractmethod
    def over(self, *box: Interval) -> Interval:
        """An enclosure over boxes, rounding included."""

    def closely_over(self, *box: Interval) -> Interval:
        """An enclosure that may be tighter, at a cost that suits a few boxes at a time."""
        return self.over(*box)

    @abstractmethod
    def slope(self, axis: int, *box: Interval) -> Interval:
        """An enclosure of a partial derivative."""

    @abstractmethod
    def along(self, first: Sequence[Any], last: Sequence[Any]) -> Interval:
        """A quick estimate of its range along segments, for the solver. It is no enclosure."""

    @cached_property
    def digest(self) -> str:
        summed = hashlib.sha256(self.key.encode())
        for name, array in sorted(self.arrays.items()):
            summed.update(f"{name}{array.shape}{array.dtype}".encode())
            summed.update(np.ascontiguousarray(array).data)
        return summed.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gridded) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def points_along(first: Sequence[Any], last: Sequence[Any], pieces: int) -> list[list[Any]]:
    """The ends of so many equal pieces of a segment."""
    pairs = list(zip(first, last, strict=True))
    inner = ([a + (b - a) * (n / pieces) for a, b in pairs] for n in range(1, pieces))
    return [list(first), *inner, list(last)]
