"""The formula as an automaton: the live modes of each sample instant, and their transitions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

ACCEPTING = -1  # the mode in which nothing is left of the formula


class Transition(NamedTuple):
    """An edge of the automaton, from a mode at one instant to a mode at the next.

    Conditions are given by their place in a list that goes with the automaton.
    """

    guards: tuple[int, ...]  # conditions that must hold at this instant
    holds: tuple[int, ...]  # conditions that must hold all along the next step
    target: int  # the mode at the next instant, or ACCEPTING

    @property
    def move(self) -> tuple[tuple[int, ...], int]:
        """The part that concerns the next step: the conditions held, and the target."""
        return self.holds, self.target

    @property
    def accepts_now(self) -> bool:
        return self.target == ACCEPTING and not self.holds


class Mode(NamedTuple):
    """A state of the automaton at one instant, which stands for what is left of the formula."""

    label: str
    transitions: tuple[Transition, ...]


@dataclass(frozen=True)
class Automaton:
    """A nondeterministic automaton unrolled in time, with one layer of modes an instant.

    The mission starts in mode 0 of layer 0; an empty layer 0 means that it cannot be met.
    """

    times: tuple[float, ...]
    layers: tuple[tuple[Mode, ...], ...]

    @cached_property
    def first_rows(self) -> tuple[int, ...]:
        """The row of each instant's first mode, where rows number the modes of all instants."""
        return tuple(accumulate(map(len, self.layers), initial=0))

    @cached_property
    def held(self) -> list[int]:
        """The conditions that some transition holds along its step."""
        modes = (mode for layer in self.layers for mode in layer)
        return sorted(
            {n for mode in modes for transition in mode.transitions for n in transition.holds}
        )

    @property
    def rows(self) -> int:
        """The number of modes over all instants."""
        return self.first_rows[-1]

    def starting(self, instant: int, time: float) -> Automaton:
        """With one instant moved to another time, just short of the next instant at the latest."""
        now, then = self.times[instant : instant + 2]
        moved = min(time, then - 1e-6 * (then - now))
        return Automaton((*self.times[:instant], moved, *self.times[instant + 1 :]), self.layers)

    def step(self, instant: int) -> tuple[float, float]:
        """The start and the length of the step that follows an instant."""
        return self.times[instant], self.times[instant + 1] - self.times[instant]
