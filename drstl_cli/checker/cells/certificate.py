"""What the checker is given, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.cells.tree import Cells
from drstl_cli.stl.automaton import Automaton, folded
from drstl_cli.stl.formula import Formula


class Precision(NamedTuple):
    """How closely the flow is enclosed. With any other, a proof may fail but cannot turn false."""

    tolerance: float  # over a step, in cells
    # The rules' version. With 1, each box is carried by itself, to second order however steep f is.
    rules: int = 2
    by_true_state: bool = False  # which of the two ways of `entry` takes the hulls


@dataclass(frozen=True, eq=False)
class Certificate:
    """A sampled controller. The checker takes none of it on trust."""

    automaton: Automaton
    conditions: Sequence[Formula]  # those that the automaton's transitions number
    controls: Floats  # one a row
    cells: Sequence[Cells]  # one an instant, until every run has met the formula
    stride: int  # nested operators act at every so many instants
    precision: Precision
    cycle_start: int | None = None  # for ever: after the last cells, those of this instant follow

    def folded(self, instant: int) -> int:
        """The instant whose cells serve at this one."""
        return folded(instant, self.cycle_start, len(self.cells))
