"""The certificate of a funnel: the data that the checker is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.pieces import Change
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition, folded
from drstl_cli.stl.formula import Formula, describe


@dataclass(frozen=True, eq=False)
class Precision:
    """Settings that decide how tight the checker's tube is. They cannot make it unsound.

    A `padding` of None selects the looser enclosure that proofs in result format 3 were built for.
    """

    substeps: int  # per step
    # Substeps also end at the `events`, which are times at which f changes fast, and at the
    # `openings`, which are offsets from the start of each phase of a step.
    events: Floats = field(default_factory=lambda: np.empty(0))
    openings: Floats = field(default_factory=lambda: np.empty(0))
    generators: int = tuning.MOST_GENERATORS
    padding: float | None = tuning.LEAST_PADDING  # more lets one relaxation of f serve for longer
    # One for each disturbance (NaN if it is not slow), or empty. See `slow.py`.
    leaks: Floats = field(default_factory=lambda: np.empty(0))
    is_closest: bool = False  # whether a curve is relaxed about its closest line, or its chord


class Stage(NamedTuple):
    """How the tube's pieces change at an instant, and the conditions that each must then meet."""

    changes: tuple[Change, ...]  # applied in this order
    guards: Flags  # shaped (piece, condition)
    holds: Flags


class Observer(NamedTuple):
    """The dynamics of the gains' memory m, which starts at 0. Each field has a matrix per decision.

    The unclipped command is w = v + K (x - z) + recall m, and u is w clipped to the controls'
    ranges. The next memory is keep m + learn (x - z) + unwind (u - w).
    """

    recall: Floats
    keep: Floats
    learn: Floats
    unwind: Floats


@dataclass(frozen=True, eq=False)
class Funnel:
    """The controller u = v + K (x - z), and when it meets each condition. None of it is trusted.

    With a delay, x and z list the last command after the states. On a periodic axis, x - z is taken
    the short way round. On an infinite horizon, the last decision and its step repeat.

    If `is_own`, the controller is the user's. K is then 0, and z and v are an undisturbed run.
    """

    times: tuple[float, ...]  # of the decisions, and then the end of the last step
    states: Floats  # z, shaped (decision, state)
    controls: Floats  # v, shaped (decision, control)
    gains: Floats  # K, shaped (decision, control, state)
    conditions: Sequence[Formula]
    guards: Flags  # the conditions that hold at each of the times, shaped (time, condition)
    holds: Flags  # and those that hold all along the step after it
    precision: Precision
    settling: int = 0  # steps for the repeated last decision to settle; 0 on a finite horizon
    is_own: bool = False
    may_clip: bool = False  # whether gains may ask for more than the controls allow
    # By instant, where the tube is in pieces. `guards` and `holds` are then the union over pieces.
    stages: Mapping[int, Stage] = field(default_factory=dict)
    observer: Observer | None = None
    # If given, the law acts only while the measured x - z lies from handover[0] to handover[1], and
    # another controller steers outside. Each is shaped as z.
    handover: Floats | None = None

    def linear(self, decision: int) -> tuple[Floats, Floats]:
        """Return the unclipped law of a decision as an offset and a matrix.

        (next memory, command) = offset + matrix·(x - z, memory).
        """
        v, gain = self.controls[decision], self.gains[decision]
        if self.observer is None:
            return v, gain
        recall, keep, learn, _ = (table[decision] for table in self.observer)
        return np.append(np.zeros(len(keep)), v), np.block([[learn, keep], [gain, recall]])

    @property
    def follows_limits(self) -> bool:
        """Whether the proof allows for clipped commands."""
        return self.is_own or self.may_clip

    def stage(self, instant: int) -> Stage:
        rows = slice(instant, instant + 1)
        return self.stages.get(instant) or Stage((), self.guards[rows], self.holds[rows])

    @cached_property
    def automaton(self) -> Automaton:
        """The automaton with one mode per instant, up to the last instant that has a condition."""
        asks, layers = self.guards | self.holds, []
        last = int(np.flatnonzero(asks.any(axis=1)).max(initial=0))
        is_left = np.logical_or.accumulate(asks[::-1])[::-1]
        described = list(map(describe, self.conditions))
        for instant in range(last + 1):
            guards, holds, left = (
                tuple(np.flatnonzero(flags).tolist())
                for flags in (self.guards[instant], self.holds[instant], is_left[instant])
            )
            target = ACCEPTING if instant == last and not self.settling else 0
            label = ", ".join(described[number] for number in left)
            layers.append((Mode(label, (Transition(guards, holds, target),)),))
        return Automaton(self.times, (*layers, *[()] * (len(self.times) - len(layers))))

    def folded(self, instant: int) -> int:
        """Return the index of the decision that applies at an instant. The last one repeats."""
        return folded(instant, len(self.gains) - 1, len(self.gains))
