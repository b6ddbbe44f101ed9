"""Follows what is left of the formula along a controller's transitions, trusting none of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Flags, Integers
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Transition
from drstl_cli.stl.formula import Formula, Or, horizon
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.obligations import (
    NOTHING_LEFT,
    Progression,
    Remainder,
    simplify,
    weakest,
)


class RemainderTracker:
    """For each mode in use, every way in which it was reached leaves a remainder of the formula."""

    def __init__(
        self, problem: Problem, automaton: Automaton, conditions: Sequence[Formula], stride: int
    ) -> None:
        self._automaton, self._conditions = automaton, conditions
        self._holds_at_instant = not problem.is_discrete  # there a step has no start to hold at
        self._progression = Progression(
            automaton.times,
            stride,
            tuning.MOST_OPTIONS,
            problem.is_discrete,
            horizon(problem.formula),
        )
        self._options = {0: [self._progression.options_over(normal_form(problem.formula), 0, 0)]}
        self._entails = cache(self._entailed)
        self._simplified = cache(simplify)

    def advance(self, instant: int, used: Iterable[tuple[int, int]]) -> tuple[int, int] | None:
        """Take each (mode, transition). Gives the first that does not do what the formula asks."""
        reached: dict[int, set[Remainder]] = {}
        for mode, number in used:
            transition = self._automaton.layers[instant][mode].transitions[number]
            now = transition.guards + transition.holds * self._holds_at_instant
            for options in self._options[mode]:
                rest = weakest(
                    self._simplified(option.later)
                    for option in options
                    if self._entails(now, option.now)
                    and self._entails(transition.holds, option.along)
                )
                if not rest or (transition.target == ACCEPTING and rest != NOTHING_LEFT):
                    return mode, number
                reached.setdefault(transition.target, set()).add(rest)
        self._options = {
            mode: [self._progression.options_of(rest, instant + 1) for rest in remainders]
            for mode, remainders in reached.items()
            if mode != ACCEPTING
        }
        return None

    def _entailed(self, checked: tuple[int, ...], needed: frozenset[int]) -> bool:
        known = [self._conditions[number] for number in checked]
        return all(
            condition in known
            or (isinstance(condition, Or) and any(part in known for part in condition.parts))
            for condition in map(self._progression.subformulas.__getitem__, needed)
        )


class TransitionTable(NamedTuple):
    """Transitions as arrays. The flags are shaped (condition, transition)."""

    guards: Flags
    holds: Flags
    targets: Integers
    moves: Flags  # whether anything is asked after this instant

    @classmethod
    def of(cls, transitions: Sequence[Transition], conditions: int) -> TransitionTable:
        guards, holds = np.zeros((2, conditions, len(transitions)), bool)
        for number, transition in enumerate(transitions):
            guards[list(transition.guards), number] = holds[list(transition.holds), number] = True
        targets = np.array([transition.target for transition in transitions], np.intp)
        return cls(guards, holds, targets, (targets != ACCEPTING) | holds.any(axis=0))

    def pick(self, which: Integers) -> TransitionTable:
        flags = self.guards[:, which], self.holds[:, which]
        return TransitionTable(*flags, self.targets[which], self.moves[which])
