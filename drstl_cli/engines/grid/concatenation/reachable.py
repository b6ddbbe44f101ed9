"""Backward reachable sets (Definition 1), each the set {x : V(t, x) >= 0} of a value function."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid.automata import AutomatonBuilder
from drstl_cli.engines.grid.concatenation import tuning
from drstl_cli.engines.grid.concatenation.slices import Slices
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.limits import work_of_a_pass
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.grid import HIGHEST, Values
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.formula import Formula
from drstl_cli.validation.starts import Starts


class LegStep(NamedTuple):
    """One time step: its length, and the conditions that must hold along it.

    A backup depends on nothing else, as neither dynamics nor predicates read the time.
    """

    length: float
    holds: tuple[Margin, ...]


class ReachableSets:
    """The computation of backward reachable sets, one step at a time, at any level.

    The legs of every branch share it, and so its tables and its count of work.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation, self.grid = discretisation, discretisation.grid
        self.starts = Starts(discretisation.problem)
        self._builder = AutomatonBuilder(discretisation.problem, discretisation.grid)
        self.work = 0.0  # done so far, in the units of `work_of_a_pass`
        affordable = int(
            tuning.KEPT_TABLE_ENTRIES / (self.grid.nodes * len(discretisation.controls))
        )
        kept = min(max(affordable, 1), tuning.MOST_KEPT_LEVELS)
        self.backup = lru_cache(kept)(lambda level: Backup(discretisation.scheme(level)))

    @cached_property
    def work_of_a_step(self) -> float:
        return work_of_a_pass(self.discretisation, 1)

    def margins(self, conditions: Sequence[Formula]) -> tuple[Margin, ...]:
        """The margins of some conditions, in cells, without repeats."""
        return tuple(dict.fromkeys(map(self._builder.margin_of, conditions)))

    def target(self, level: float, goals: Sequence[Margin], slices: Slices) -> Values:
        """The terminal value: the goals' set, cut down to the slices that the next leg takes."""
        backup = self.backup(level)
        parts = [backup.at_nodes(goal, 0.0) for goal in goals]
        parts.append(backup.layout.arrange(self.grid.quantise(slices.cells())))
        return reduce(np.minimum, parts, np.full(backup.layout.shape, HIGHEST, np.int16))

    def step_back(self, level: float, slices: list[Values], step: LegStep) -> list[Values]:
        """Each of these value functions, one step earlier."""
        self.work += len(slices) * self.work_of_a_step
        return list(self.backup(level)(slices, step.holds, 0.0, step.length)[0])

    def one_step(self, level: float, step: LegStep, now: Values, later: Values) -> Lookahead:
        """The controller of a step between two value functions, for values at exact states."""
        transition = Transition((), tuple(range(len(step.holds))), 0)
        return self._lookahead(level, transition, step, [now, later])

    def no_step(self, level: float, guards: tuple[Margin, ...], now: Values) -> Lookahead:
        """Like `one_step`, for conditions that must hold at once."""
        transition = Transition(tuple(range(len(guards))), (), ACCEPTING)
        return self._lookahead(
            level, transition, LegStep(self.discretisation.longest_step, guards), [now]
        )

    def _lookahead(
        self, level: float, transition: Transition, step: LegStep, slices: list[Values]
    ) -> Lookahead:
        backup = self.backup(level)

        @lru_cache
        def values(instant: int, mode: int) -> Values:
            return np.ascontiguousarray(backup.layout.in_state_order(slices[instant]))

        automaton = Automaton((0.0, step.length), ((Mode("", (transition,)),), ()))
        return Lookahead(backup.scheme, automaton, step.holds, ValueFunction(self.grid, values))
