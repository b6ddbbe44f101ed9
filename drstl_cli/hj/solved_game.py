"""A value function together with the game that it solves, and the transitions open in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import ROUNDING, Floats, Integers
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Transition

_STAY = (Transition((), (), ACCEPTING),)
Same = TypeVar("Same", bound="SolvedGame")


class Choices(NamedTuple):
    """The transitions to choose from: every pair of a state and a transition of its mode, in order
    of state.
    """

    transitions: list[Transition]
    state: Integers
    kind: Integers  # a place in `transitions`
    number: Integers  # the transition's place in its mode

    @property
    def targets(self) -> Integers:
        return np.array([transition.target for transition in self.transitions])[self.kind]

    @property
    def accepts_now(self) -> np.ndarray:
        return np.array([transition.accepts_now for transition in self.transitions])[self.kind]

    def only(self, flags: np.ndarray) -> Choices:
        return Choices(self.transitions, self.state[flags], self.kind[flags], self.number[flags])


@dataclass(frozen=True, eq=False)
class SolvedGame:
    """A scheme, an automaton and its conditions' margins, with the value function they give."""

    scheme: Scheme
    automaton: Automaton
    margins: Sequence[Margin]  # of the conditions that the automaton's transitions number
    values: ValueFunction

    def starting(self: Same, instant: int, time: float) -> Same:
        """The game with a step that begins at another time than its instant."""
        return replace(self, automaton=self.automaton.starting(instant, time))

    def open_choices(self, instant: int, states: Floats, modes: Integers) -> tuple[Choices, Floats]:
        """The choices whose guards hold, or else come nearest to it, and those guards' margins."""
        choices = self.choices(instant, modes)
        guards = self.guards(instant, states, choices)
        guard = np.full(len(modes), -np.inf)
        np.maximum.at(guard, choices.state, guards)
        return choices.only(guards >= guard[choices.state]), guard

    def choices(self, instant: int, modes: Integers) -> Choices:
        live, place = np.unique(modes, return_inverse=True)
        ways = [self.transitions(instant, mode) for mode in live.tolist()]
        counts = np.array(list(map(len, ways)))
        state = np.repeat(np.arange(len(modes)), counts[place])
        number = np.arange(len(state)) - (np.cumsum(counts[place]) - counts[place])[state]
        kind = (np.cumsum(counts) - counts)[place][state] + number
        return Choices([transition for way in ways for transition in way], state, kind, number)

    def guards(self, instant: int, states: Floats, choices: Choices) -> Floats:
        """For each choice, the margin of its most broken guard, or the saturation if all hold."""
        limit = float(self.scheme.grid.saturation)
        here = dict(zip(self.scheme.dynamics.states, states, strict=False))
        here[TIME] = np.float64(self.automaton.times[instant])
        # A start may lie on a boundary but for rounding. Later claims get no such benefit.
        least_open = 0.0 if instant else -ROUNDING
        guards = np.full(len(choices.state), limit)
        for number in {
            number for transition in choices.transitions for number in transition.guards
        }:
            with np.errstate(all="ignore"):
                margin = np.fmax(self.margins[number].at(here), np.full(states.shape[1], -limit))
            asked = np.array([number in transition.guards for transition in choices.transitions])
            margin = margin[choices.state]
            np.minimum(
                guards, margin, out=guards, where=asked[choices.kind] & (margin < least_open)
            )
        return guards

    def transitions(self, instant: int, mode: int) -> Sequence[Transition]:
        return _STAY if mode == ACCEPTING else self.automaton.layers[instant][mode].transitions
