"""Follows what is left of the formula along a controller's transitions, trusting none of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Flags, Integers
from drstl_cli.checker.failure import Failure, RefusedError
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.formula import Formula, Or, horizon
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.obligations import (
    NOTHING_LEFT,
    Option,
    Progression,
    Remainder,
    TooManyOptionsError,
    simplify,
    weakest,
)


class RemainderTracker:
    """Tracks what is left of the formula in each mode in use: a remainder for each way into it.

    The transitions' guards and holds are indices into `conditions`. Nested temporal operators act
    only at every `stride`-th instant.
    """

    def __init__(
        self, problem: Problem, automaton: Automaton, conditions: Sequence[Formula], stride: int
    ) -> None:
        self._automaton, self._conditions = automaton, conditions
        self._holds_at_instant = not problem.is_discrete  # discrete holds apply at the step's end
        self._progression = Progression(
            automaton.times,
            stride,
            tuning.MOST_OPTIONS,
            problem.is_discrete,
            horizon(problem.formula),
        )
        self._formula = normal_form(problem.formula)
        self._left: dict[int, set[Remainder]] = {}
        self._entails = cache(self._entailed)
        self._simplified = cache(simplify)

    def advance(self, instant: int, used: Iterable[tuple[int, int]]) -> tuple[int, int] | None:
        """Take each (mode, transition) in `used`. Return the first that the formula forbids.

        Return None if all are legal. Call this for each instant in turn, from 0.
        """
        layer, pairs = self._automaton.layers[instant], list(used)
        moves = [(mode, layer[mode].transitions[number]) for mode, number in pairs]
        return None if (illegal := self.take(instant, moves)) is None else pairs[illegal]

    def take(self, instant: int, moves: Sequence[tuple[int, Transition]]) -> int | None:
        """Like `advance`, for (mode, `Transition`) pairs. Return the first illegal one's index."""
        by_mode = self._options(instant)
        reached: dict[int, set[Remainder]] = {}
        for place, (mode, transition) in enumerate(moves):
            now = transition.guards + transition.holds * self._holds_at_instant
            for options in by_mode[mode]:
                rest = weakest(
                    self._simplified(option.later)
                    for option in options
                    if self._entails(now, option.now)
                    and self._entails(transition.holds, option.along)
                )
                if not rest or (transition.target == ACCEPTING and rest != NOTHING_LEFT):
                    return place
                reached.setdefault(transition.target, set()).add(rest)
        self._left = {mode: rests for mode, rests in reached.items() if mode != ACCEPTING}
        return None

    def _options(self, instant: int) -> dict[int, list[list[Option]]]:
        """For each remainder of each mode, the ways to go on from this instant."""
        try:
            if not instant:
                return {0: [self._progression.options_over(self._formula, 0, 0)]}
            return {
                mode: [self._progression.options_of(rest, instant) for rest in rests]
                for mode, rests in self._left.items()
            }
        except TooManyOptionsError:
            time, cause = self._automaton.times[instant], "the formula has too many alternatives"
            raise RefusedError(Failure(time, "all", {}, cause)) from None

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
        """Tabulate the transitions. `conditions` is the number of conditions."""
        guards, holds = np.zeros((2, conditions, len(transitions)), bool)
        for number, transition in enumerate(transitions):
            guards[list(transition.guards), number] = holds[list(transition.holds), number] = True
        targets = np.array([transition.target for transition in transitions], np.intp)
        return cls(guards, holds, targets, (targets != ACCEPTING) | holds.any(axis=0))

    @classmethod
    def of_layer(cls, modes: Sequence[Mode], conditions: int) -> tuple[Integers, TransitionTable]:
        """Return the index of each mode's first transition, and one table of all transitions."""
        table = cls.of(
            [transition for mode in modes for transition in mode.transitions], conditions
        )
        return np.cumsum([0, *(len(mode.transitions) for mode in modes)]), table

    def pick(self, which: Integers) -> TransitionTable:
        flags = self.guards[:, which], self.holds[:, which]
        return TransitionTable(*flags, self.targets[which], self.moves[which])
