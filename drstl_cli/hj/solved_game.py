"""A value function together with the game that it solves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from drstl_cli.hj.margins import Margin
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.stl.automaton import Automaton


@dataclass(frozen=True, eq=False)
class SolvedGame:
    """A scheme, an automaton and its conditions' margins, with the value function they give."""

    scheme: Scheme
    automaton: Automaton
    margins: Sequence[Margin]  # of the conditions that the automaton's transitions number
    values: ValueFunction
