"""The tested controller: one step of look-ahead on the value function."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.control import tuning
from drstl_cli.control.dropped import over_dropped
from drstl_cli.control.laws import Law, Memory
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.hj.prospects import Step
from drstl_cli.hj.uncertainty import allowance_of
from drstl_cli.stl.automaton import ACCEPTING, folded

Kind = TypeVar("Kind", bound="LookaheadLaw")


class Outcomes(NamedTuple):
    """The result of one step under each candidate disturbance, once the controls are chosen.

    Each field is shaped (disturbance, state), and the feet have the axes before that.
    """

    clearance: Floats
    value: Floats
    feet: Floats


class LookaheadLaw(Law):
    """With a value function it can also be a safety filter."""

    kind = "look-ahead"

    def __init__(self, lookahead: Lookahead) -> None:
        self.lookahead = lookahead
        self.scheme = lookahead.scheme
        self.automaton = lookahead.automaton

    @property
    def allowance(self) -> float:
        return allowance_of(self.scheme)

    @property
    def guide(self) -> LookaheadLaw:
        return self

    def act(
        self, instant: int, measured: Floats, past: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        return self.lookahead.decide(instant, self.with_last(measured, past), modes), proved & False

    def outside_the_proof(
        self,
        instant: int,
        measured: Floats,
        past: Floats,
        modes: Integers,
        decision: Decision,
        proved: Flags,
    ) -> Decision:
        """A proved law's decision, overwritten for the runs that its proof does not cover."""
        if (rest := ~proved).any():
            states = self.with_last(measured, past)[:, rest]
            decision.fill(rest, self.lookahead.decide(instant, states, modes[rest]))
        return decision

    def filter(
        self,
        instant: int,
        measured: Floats,
        last: Floats,
        modes: Integers,
        proved: Flags,
        preferred: Integers,
    ) -> tuple[Decision, Flags]:
        """As `act`, but as near as is safe to each run's preferred row of the controls."""
        states = self.with_last(measured, last)
        return filtered(self.lookahead, instant, states, modes, preferred), proved & False

    def values(self, instant: int, states: Floats, modes: Integers) -> Floats:
        """How well off some states are. They are safe from 0 up. Adversaries steer by it."""
        return self.lookahead.values.at(instant, states, modes)

    def outcomes(
        self, instant: int, states: Floats, modes: Integers, decision: Decision, candidates: Floats
    ) -> Outcomes:
        """Where each candidate disturbance, one a row, would lead after a decision."""
        shape, limit = (len(candidates), len(modes)), self.scheme.grid.saturation
        result = Outcomes(np.empty(shape), np.empty(shape), np.empty((len(states), *shape)))
        for mode, number in set(zip(modes.tolist(), decision.transition.tolist(), strict=True)):
            transition = self.lookahead.transitions(instant, mode)[number]
            (members,) = ((modes == mode) & (decision.transition == number)).nonzero()
            inputs = decision.command.T[:, None, None, members], candidates.T[:, :, None, None]
            rows = np.s_[:, None, members]
            with np.errstate(all="ignore"):
                step = Step(self.lookahead, instant, states[:, members], *inputs)
                result.clearance[rows] = (
                    limit if transition.accepts_now else step.clearance(transition.holds)
                )
                result.value[rows] = step.value(transition.target)
            for whole, foot in zip(result.feet, step.feet, strict=True):
                whole[rows] = foot
        return result

    def folded(self, instant: int) -> int:
        return folded(instant, self.automaton.own_instants, self.automaton.own_instants + 1)

    def unrolled(self: Kind, repeats: int | None = None) -> Kind:
        return self._with(self.lookahead.unrolled(repeats))

    def after_dropping(self, dropped: range, memory: Memory, state: Floats) -> Memory:
        first = self.folded(dropped.start)
        dropped = range(first, first + len(dropped))
        lookahead = self.lookahead.unrolled(dropped.stop + 1)
        mode, is_sure = over_dropped(lookahead, dropped, *memory[:3], state)
        return memory._replace(mode=mode, has_missed=memory.has_missed or not is_sure)

    def starting(self: Kind, instant: int, time: float) -> Kind:
        return self._with(self.lookahead.starting(instant, time))

    def offering(self: Kind, control: Floats) -> Kind:
        """With one more row of controls, the last."""
        scheme = self.scheme.with_controls(np.vstack([self.scheme.controls, control]))
        return self._with(replace(self.lookahead, scheme=scheme))

    def _with(self: Kind, lookahead: Lookahead) -> Kind:
        other = copy(self)
        LookaheadLaw.__init__(other, lookahead)
        return other


def filtered(
    lookahead: Lookahead, instant: int, states: Floats, modes: Integers, preferred: Integers
) -> Decision:
    """The safety filter: the control nearest to a preferred one that leaves a reserve of value.

    `preferred` has a row of the controls for each run. With no reserve, the best is taken.
    """
    controls, limit = lookahead.scheme.controls, lookahead.scheme.grid.saturation
    ranges = np.maximum(np.ptp(controls, axis=0), np.finfo(float).tiny)

    def bonus(values: Floats, run: Integers) -> Floats:
        offsets = (controls[:, None] - controls[preferred[run]]) / ranges
        distance = np.sqrt((offsets**2).sum(axis=2) / max(len(ranges), 1))
        # In place of the value, and more than any other term of the score.
        score = limit * (12 - 4 * distance + (distance == 0)) - values
        return np.where((values >= tuning.RESERVE) | (modes[run] == ACCEPTING), score, 0)

    return lookahead.decide(instant, states, modes, bonus)
