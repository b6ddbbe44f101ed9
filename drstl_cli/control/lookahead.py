"""The one-step look-ahead controller: the backup's maximisation, at true states instead of nodes.

It is the tested controller, and it guides the construction of the proved one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Flags
from drstl_cli.control import tuning
from drstl_cli.control.delay import prospects_with_delay
from drstl_cli.control.priority import Priority
from drstl_cli.hj.grid import ROUNDING, Floats, Integers
from drstl_cli.hj.prospects import Prospects, prospects_in_numpy
from drstl_cli.hj.solved_game import Choices, SolvedGame
from drstl_cli.machine.memory import BLOCK
from drstl_cli.stl.automaton import ACCEPTING


class Decision(NamedTuple):
    """The control and the transition chosen at some states. Each field has one entry a state."""

    command: Floats  # (state, control)
    transition: Integers  # which of its mode's transitions
    mode: Integers  # the mode at the next instant
    value: Floats  # in cells; negative outside the winning set
    guard: Floats  # negative if no transition was open, so that the mission has failed

    def fill(self, states: Flags, part: Decision) -> None:
        """Overwrite the entries of some states."""
        for field, values in zip(self, part, strict=True):
            field[states] = values


@dataclass(frozen=True, eq=False)
class Lookahead(SolvedGame):
    """The feedback law of a solved game. At a state x it takes the transition and control of

    max over open transitions and u, min over d, of min(clearance, V(t + dt, flow(x, u, d, dt)))

    With a delay, the last command may follow the states as further rows; otherwise it is idle.
    """

    prospects: Callable[..., Prospects] = prospects_in_numpy

    def decide(
        self,
        instant: int,
        states: Floats,
        modes: Integers,
        bonus: Callable[[Floats, Integers], Floats] | None = None,
    ) -> Decision:
        """The best transition and control, for each of some states.

        Args:
            states: shaped (axis, state).
            modes: each state's, shaped (state,).
            bonus: adds to the scores, given the values, shaped (control, choice), and the state
                that each choice is of.
        """
        choices, guard = self.open_choices(instant, states, modes)
        control, value, score, _ = self.best_controls(instant, states, choices, bonus)
        best = best_of_each(choices.state, score)
        targets = choices.targets[best]
        value = np.minimum(value[best], guard) + ROUNDING
        return Decision(
            self.scheme.controls[control[best]], choices.number[best], targets, value, guard
        )

    def unrolled(self, repeats: int | None = None) -> Lookahead:
        """For ever, with so many steps after its own instants; by default, as in a test."""
        if not self.automaton.is_forever:
            return self
        repeats = self.tested_steps if repeats is None else repeats
        last, stored = self.automaton.own_instants - 1, self.values.slice
        values = replace(self.values, slice=lambda instant, mode: stored(min(instant, last), mode))
        return replace(self, automaton=self.automaton.unrolled(repeats), values=values)

    @property
    def tested_steps(self) -> int:
        return tuning.STEPS_FOR_EVER // min(self.scheme.substeps, 4)

    def best_controls(
        self,
        instant: int,
        states: Floats,
        choices: Choices,
        bonus: Callable[[Floats, Integers], Floats] | None = None,
    ) -> tuple[Integers, Floats, Floats, Floats]:
        """For each choice, the control with the best score, its value and score, and the highest
        value of any control. `bonus` is as for `decide`.
        """
        count, grid, limit = len(choices.state), self.scheme.grid, self.scheme.grid.saturation
        control, (value, score, highest) = np.zeros(count, np.intp), np.empty((3, count))
        settled = choices.targets == ACCEPTING
        is_delayed = self.scheme.problem.loop.is_delayed
        prospects = partial(prospects_with_delay, self.prospects) if is_delayed else self.prospects
        size = BLOCK // len(self.scheme.controls) + 1
        for first in range(0, count if instant + 1 < len(self.automaton.times) else 0, size):
            part = slice(first, first + size)
            at = states.take(choices.state[part], axis=1)
            ahead = prospects(self, instant, at, choices.transitions, choices.kind[part])
            values = np.minimum(ahead.clearance, ahead.worst)
            # Ties in value go to the better prospects, then to the transition that asks for more,
            # then to the gentler control.
            scores = Priority.SAFE_STEP.score(grid) * (ahead.clearance >= -ROUNDING) - self._effort
            scores += values + tuning.PROSPECTS_WEIGHT * (ahead.clearance + ahead.mean)
            if settled[part].any():
                scores -= tuning.TRAVEL_WEIGHT * settled[part] * np.minimum(ahead.travel, limit)
            if bonus is not None:
                scores += bonus(values, choices.state[part])
            control[part] = scores.argmax(axis=0)
            chosen = control[part], np.arange(at.shape[1])
            value[part], score[part] = values[chosen], scores[chosen]
            highest[part] = values.max(axis=0)
        now = choices.accepts_now
        value[now], score[now], highest[now] = limit, Priority.ACCEPTS_NOW.score(grid), limit
        return control, value, score + tuning.TRANSITION_WEIGHT * choices.number, highest

    @cached_property
    def _effort(self) -> Floats:
        controls = self.scheme.controls
        reach = np.maximum(np.abs(controls).max(axis=0), np.finfo(float).tiny)
        return np.asarray(
            tuning.EFFORT_WEIGHT * np.abs(controls / reach).sum(axis=1, keepdims=True)
        )


def rows_of(controls: Floats, commands: Floats) -> Integers:
    """The row of the controls that each command is."""
    return np.asarray((commands[:, None] == controls).all(axis=2).argmax(axis=1))


def best_of_each(group: Integers, score: Floats) -> Integers:
    """For each group that has members, in order, the member with the highest score."""
    order = np.lexsort((-score, group))
    return order[np.diff(group[order], prepend=-1) > 0]
