"""Backward reachable sets (Definition 1), as the non-negative sets of the shared backup."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.grid import HIGHEST, Values
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.formula import Formula
from drstl_cli.synthesis.automata import AutomatonBuilder
from drstl_cli.synthesis.concatenation.slices import Slices
from drstl_cli.synthesis.discretisation import Discretisation
from drstl_cli.synthesis.limits import work_of_a_pass
from drstl_cli.validation.starts import Starts

_KEPT_TABLE_ENTRIES = 48e6  # nodes times controls, over all the levels whose tables are kept
_MOST_KEPT_LEVELS = 16


class Step(NamedTuple):
    """All that one step back depends on, as neither dynamics nor predicates read the time."""

    length: float
    holds: tuple[Margin, ...]


class ReachableSets:
    """What the legs of every branch share."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation, self.grid = discretisation, discretisation.grid
        self.starts = Starts(discretisation.problem)
        self._automata = AutomatonBuilder(discretisation.problem, discretisation.grid)
        self.work = 0.0  # done so far, in the units of `work_of_a_pass`
        affordable = int(_KEPT_TABLE_ENTRIES / (self.grid.nodes * len(discretisation.controls)))
        kept = min(max(affordable, 1), _MOST_KEPT_LEVELS)
        self.backup = lru_cache(kept)(lambda level: Backup(discretisation.scheme(level)))

    @cached_property
    def work_of_a_step(self) -> float:
        return work_of_a_pass(self.discretisation, 1)

    def margins(self, conditions: Sequence[Formula]) -> tuple[Margin, ...]:
        return tuple(dict.fromkeys(map(self._automata.margin, conditions)))

    def target(self, level: float, goals: Sequence[Margin], slices: Slices) -> Values:
        """The terminal value: the goals' set, cut down to the slices that the next leg takes."""
        backup = self.backup(level)
        parts = [backup.at_nodes(goal, 0.0) for goal in goals]
        parts.append(backup.layout.arrange(self.grid.quantise(slices.cells())))
        return reduce(np.minimum, parts, np.full(backup.layout.shape, HIGHEST, np.int16))

    def step_back(self, level: float, slices: list[Values], step: Step) -> list[Values]:
        self.work += len(slices) * self.work_of_a_step
        return list(self.backup(level)(slices, step.holds, 0.0, step.length)[0])

    def one_step(self, level: float, step: Step, now: Values, later: Values) -> Lookahead:
        """The controller of a step between two slices, which gives values at exact states."""
        transition = Transition((), tuple(range(len(step.holds))), 0)
        return self._lookahead(level, transition, step, [now, later])

    def no_step(self, level: float, guards: tuple[Margin, ...], now: Values) -> Lookahead:
        """The same for conditions that must hold at once."""
        transition = Transition(tuple(range(len(guards))), (), ACCEPTING)
        return self._lookahead(
            level, transition, Step(self.discretisation.longest_step, guards), [now]
        )

    def _lookahead(
        self, level: float, transition: Transition, step: Step, slices: list[Values]
    ) -> Lookahead:
        backup = self.backup(level)

        @lru_cache
        def values(instant: int, mode: int) -> Values:
            return np.ascontiguousarray(backup.layout.in_state_order(slices[instant]))

        automaton = Automaton((0.0, step.length), ((Mode("", (transition,)),), ()))
        return Lookahead(backup.scheme, automaton, step.holds, ValueFunction(self.grid, values))
