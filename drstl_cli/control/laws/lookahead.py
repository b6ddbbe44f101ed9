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

    `clearance` is the least margin along the step and `value` that at its end, both shaped
    (candidate, run). `feet` are the end states, shaped (state, candidate, run).
    """

    clearance: Floats
    value: Floats
    feet: Floats


class LookaheadLaw(Law):
    """A law that maximises the value one step ahead. It can also be a safety filter."""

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
        """Overwrite `decision` with the look-ahead's, for the runs that are not `proved`."""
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
        """Like `act`, but take the safe control that is nearest to each run's preferred one.

        Args:
            last: the previous commands, shaped (control, run).
            preferred: indices of rows of `scheme.controls`, shaped (run,).
        """
        states = self.with_last(measured, last)
        return filtered(self.lookahead, instant, states, modes, preferred), proved & False

    def values(self, instant: int, states: Floats, modes: Integers) -> Floats:
        """The value, in cells, of `states` shaped (state, run). From 0 up, a state wins."""
        return self.lookahead.values.at(instant, states, modes)

    def outcomes(
        self, instant: int, states: Floats, modes: Integers, decision: Decision, candidates: Floats
    ) -> Outcomes:
        """The outcome of one step after `decision`, under each candidate disturbance.

        Args:
            states: shaped (state, run).
            candidates: shaped (candidate, disturbance).
        """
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
        """The same law with `control` appended to its control samples."""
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

    `preferred` has the index of a control sample for each run. If no control leaves the reserve,
    the best one is taken.
    """
    controls, limit = lookahead.scheme.controls, lookahead.scheme.grid.saturation
    ranges = np.maximum(np.ptp(controls, axis=0), np.finfo(float).tiny)

    def bonus(values: Floats, run: Integers) -> Floats:
        offsets = (controls[:, None] - controls[preferred[run]]) / ranges
        distance = np.sqrt((offsets**2).sum(axis=2) / max(len(ranges), 1))
        # This cancels the value's term in the score, and outweighs all the other terms.
        score = limit * (12 - 4 * distance + (distance == 0)) - values
        return np.where((values >= tuning.RESERVE) | (modes[run] == ACCEPTING), score, 0)

    return lookahead.decide(instant, states, modes, bonus)
