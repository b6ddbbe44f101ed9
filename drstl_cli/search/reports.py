"""The messages from an engine's desk to the scheduler. A `Question` gets a reply."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from drstl_cli.checker.boxes import Floats
from drstl_cli.search.referee import Answer


class Route(NamedTuple):
    """A first guess at a trajectory, for some of the states. The others follow from the model."""

    name: str
    times: Floats  # (point,)
    states: Mapping[str, Floats]  # each (point,), by name
    claim: float = math.inf  # the level that the sending engine expects along this route


@dataclass(frozen=True)
class Spent:
    """A slice of work has been done."""

    work: float


@dataclass(frozen=True)
class Needs:
    """The budget should allow this much work, for what the user has asked of the engine."""

    work: float


@dataclass(frozen=True)
class Attempts:
    """An attempt at a large improvement of the bound has begun, or has ended."""

    is_open: bool


@dataclass(frozen=True)
class Foresees:
    """The open attempt is likely to take this much more work."""

    work: float


@dataclass(frozen=True)
class Noted:
    """A finding to keep until the result is assembled."""

    finding: object


@dataclass(frozen=True)
class Ended:
    """The engine has returned, or has raised `error`."""

    error: BaseException | None


@dataclass(frozen=True)
class Began:
    phase: str


@dataclass(frozen=True)
class Said:
    line: str


@dataclass(frozen=True)
class AsksBest:
    """Asks for the best proved level. The reply is None if there is none."""


@dataclass(frozen=True)
class AsksRoute:
    """Asks for another engine's next route. The reply is None if none will come."""


@dataclass(frozen=True)
class GivesWay:
    """Pauses the engine until no other engine has anything to do."""


@dataclass(frozen=True)
class AsksToPolish:
    """Asks to spend `work` on a small improvement. The reply comes only if the budget allows it."""

    work: float


Question = AsksBest | AsksRoute | GivesWay | AsksToPolish
Accounting = Spent | Needs | Attempts | Foresees
Report = Accounting | Noted | Ended | Began | Said | Answer | Route | Question
