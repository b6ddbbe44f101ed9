"""A plan: for each sample instant, the live modes and the switches that lead on from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

SETTLED = -1  # the mode in which nothing is left of the formula


class Switch(NamedTuple):
    """One way on. Conditions are given by their place in a list that goes with the plan."""

    guards: tuple[int, ...]  # conditions that must hold at this instant
    holds: tuple[int, ...]  # conditions that must hold all along the next step
    target: int  # the mode at the next instant, or SETTLED

    @property
    def move(self) -> tuple[tuple[int, ...], int]:
        return self.holds, self.target

    @property
    def settles_now(self) -> bool:
        return self.target == SETTLED and not self.holds


class Mode(NamedTuple):
    label: str
    switches: tuple[Switch, ...]


@dataclass(frozen=True)
class Plan:
    """The mission starts in mode 0 of layer 0; an empty layer 0 means that it cannot be met."""

    times: tuple[float, ...]
    layers: tuple[tuple[Mode, ...], ...]

    @cached_property
    def first_rows(self) -> tuple[int, ...]:
        """Modes of all instants are numbered through; this is where each instant starts."""
        return tuple(accumulate(map(len, self.layers), initial=0))

    @cached_property
    def held(self) -> list[int]:
        """The conditions that some switch holds along its step."""
        modes = (mode for layer in self.layers for mode in layer)
        return sorted({n for mode in modes for switch in mode.switches for n in switch.holds})

    @property
    def rows(self) -> int:
        return self.first_rows[-1]

    def step(self, instant: int) -> tuple[float, float]:
        """The start and the length of the step that follows an instant."""
        return self.times[instant], self.times[instant + 1] - self.times[instant]
