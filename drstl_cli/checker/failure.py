"""What a checker answers when it does not accept a proof."""

from __future__ import annotations

from typing import NamedTuple


class Failure(NamedTuple):
    """The first place at which a proof breaks down."""

    time: float
    mode: str
    box: dict[str, tuple[float, float]]
    condition: str


class RefusedError(Exception):
    """Ends a check from within."""

    def __init__(self, failure: Failure) -> None:
        self.failure = failure
