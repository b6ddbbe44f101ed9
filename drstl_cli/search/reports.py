"""What an engine's desk tells the scheduler. A question waits for its reply."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from drstl_cli.checker.boxes import Floats
from drstl_cli.search.referee import Answer


class Route(NamedTuple):
    """Where some states should be at some times. The others are left to the model."""

    name: str
    times: Floats  # (point,)
    states: Mapping[str, Floats]  # each (point,), by name
    claim: float = math.inf  # the level that its lender hopes to meet along it


@dataclass(frozen=True)
class Spent:
    """A slice of work has been done."""

    work: float


@dataclass(frozen=True)
class Needs:
    """What the user has asked for takes about this much work."""

    work: float


@dataclass(frozen=True)
class Attempts:
    """An attempt at a large gain has begun, or has ended."""

    is_open: bool


@dataclass(frozen=True)
class Noted:
    """Something that the engine wants back when the result is made."""

    finding: object


@dataclass(frozen=True)
class Ended:
    """The engine has retired, or has been ended by an error."""

    error: BaseException | None


@dataclass(frozen=True)
class Began:
    phase: str


@dataclass(frozen=True)
class Said:
    line: str


@dataclass(frozen=True)
class AsksBest:
    """A question: the best proved level, or None."""


@dataclass(frozen=True)
class AsksRoute:
    """A question: another engine's next route, once it has one; None if none will come."""


@dataclass(frozen=True)
class GivesWay:
    """A question that is answered once no other engine has anything to do."""


@dataclass(frozen=True)
class AsksToPolish:
    """A question that is answered only if the budget can spare so much work."""

    work: float


Question = AsksBest | AsksRoute | GivesWay | AsksToPolish
Report = Spent | Needs | Attempts | Noted | Ended | Began | Said | Answer | Route | Question
