"""What a checker answers when it does not accept a proof."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Limit(NamedTuple):
    """The requirement of the problem that may be violated, and the time at which it may be."""

    kind: Literal["condition", "control", "range"]
    name: str
    time: float


class Failure(NamedTuple):
    """The first place at which a proof breaks down."""

    time: float
    mode: str
    box: dict[str, tuple[float, float]]  # the range of each state there, by name
    condition: str  # what could not be shown, in words
    limit: Limit | None = None


class RefusedError(Exception):
    """Raised inside a checker to end the check with a `Failure`."""

    def __init__(self, failure: Failure) -> None:
        self.failure = failure
