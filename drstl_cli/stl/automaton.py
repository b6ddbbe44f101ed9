"""The formula as an automaton: the live modes of each sample instant, and their transitions."""

from __future__ import annotations

from dataclasses import dataclass, replace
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

    The mission starts in mode 0 of layer 0; an empty layer 0 means that it cannot be met. In one
    that lasts for ever, the last layer leads to itself, in steps as long as the last.
    """

    times: tuple[float, ...]
    layers: tuple[tuple[Mode, ...], ...]
    repeats: int = 0  # so many of the last layers are copies that `unrolled` made

    @property
    def is_forever(self) -> bool:
        return any(t.target != ACCEPTING for mode in self.layers[-1] for t in mode.transitions)

    @property
    def own_instants(self) -> int:
        return len(self.times) - self.repeats

    def unrolled(self, repeats: int) -> Automaton:
        """With so many copies of the last layer after it, if it lasts for ever."""
        own, repeats = self.own_instants, repeats * self.is_forever
        last, step = self.times[own - 1], self.step(own - 2)[1]
        times = (*self.times[:own], *(last + step * (n + 1) for n in range(repeats)))
        return Automaton(times, self.layers[:own] + self.layers[-1:] * repeats, repeats)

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
        return replace(self, times=(*self.times[:instant], moved, *self.times[instant + 1 :]))

    def step(self, instant: int) -> tuple[float, float]:
        """The start and the length of the step that follows an instant."""
        like = min(instant, len(self.times) - 2)
        return self.times[instant], self.times[like + 1] - self.times[like]


def folded(instant: int, cycle_start: int | None, instants: int) -> int:
    """Which of so many instants serves at this one, if those from `cycle_start` on repeat."""
    if cycle_start is None or instant < cycle_start:
        return instant
    return cycle_start + (instant - cycle_start) % (instants - cycle_start)
