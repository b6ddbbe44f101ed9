"""What a checker answers when it does not accept a proof."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Limit(NamedTuple):
    """What of the problem gives way, and when."""

    kind: Literal["condition", "control", "range"]
    name: str
    time: float


class Failure(NamedTuple):
    """The first place at which a proof breaks down."""

    time: float
    mode: str
    box: dict[str, tuple[float, float]]
    condition: str
    limit: Limit | None = None


class RefusedError(Exception):
    """Ends a check from within."""

    def __init__(self, failure: Failure) -> None:
        self.failure = failure
