"""What the checker of funnels is given."""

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
    """How closely the checker follows a tube. It decides how tight that is, not whether it is true.

    A `padding` of None asks for the looser rules that proofs in files of format 3 were made to fit.
    """

    substeps: int  # of a step
    # Further ends of substeps: times at which f changes fast, and times after a command's start.
    events: Floats = field(default_factory=lambda: np.empty(0))
    openings: Floats = field(default_factory=lambda: np.empty(0))
    generators: int = tuning.MOST_GENERATORS
    padding: float | None = tuning.LEAST_PADDING  # more lets one relaxation of f serve for longer
    # For each disturbance, or for none. See `slow.py`.
    leaks: Floats = field(default_factory=lambda: np.empty(0))
    is_closest: bool = False  # whether a curve is relaxed about its closest line, or its chord


class Stage(NamedTuple):
    """How the tube is regrouped at an instant, and what each of its pieces then meets."""

    changes: tuple[Change, ...]  # in turn
    guards: Flags  # shaped (piece, condition)
    holds: Flags


class Observer(NamedTuple):
    """The memory m of gains, which starts at 0. Each table has a matrix for each decision.

    The wanted command is w = v + K (x - z) + recall m, and u is that within the controls' ranges.
    The next memory is keep m + learn (x - z) + unwind (u - w).
    """

    recall: Floats
    keep: Floats
    learn: Floats
    unwind: Floats


@dataclass(frozen=True, eq=False)
class Funnel:
    """The controller u = v + K (x - z), and when it meets each condition. Nothing is trusted.

    With a delay, the last command follows the states in x and z. On a periodic axis, x - z is taken
    the short way round. For ever, the last decision and its step repeat.

    If it `is_own`, the controller is the problem's. K is then 0, and z and v are a calm run's.
    """

    times: tuple[float, ...]  # of the decisions, and then the end of the last step
    states: Floats  # z, shaped (decision, state)
    controls: Floats  # v, shaped (decision, control)
    gains: Floats  # K, shaped (decision, control, state)
    conditions: Sequence[Formula]
    guards: Flags  # the conditions that hold at each of the times, shaped (time, condition)
    holds: Flags  # and those that hold all along the step after it
    precision: Precision
    settling: int = 0  # for ever, the steps in which the last decision forgets a start; else 0
    is_own: bool = False
    may_clip: bool = False  # whether gains may ask for more than the controls allow
    # By instant, where the tube is not one piece. `guards` and `holds` then have what any meets.
    stages: Mapping[int, Stage] = field(default_factory=dict)
    observer: Observer | None = None
    # If given, the law acts only while the measured x - z lies from handover[0] to handover[1], and
    # another controller steers outside. Each is shaped as z.
    handover: Floats | None = None

    def linear(self, decision: int) -> tuple[Floats, Floats]:
        """The next memory and the command where nothing is clipped: an offset, and a matrix over
        x - z and the memory.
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
        """One mode an instant, up to the last at which anything is asked."""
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
        """The decision that serves at an instant."""
        return folded(instant, len(self.gains) - 1, len(self.gains))
