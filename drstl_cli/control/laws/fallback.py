"""Gains with a fall-back: the proved gains while a run is in their funnel, else the look-ahead."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.control.export.templates import Exported
from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.expression.tree import TIME
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.tables import Tables

TRANSITIONS = "funnel/grid_transitions"


class FallbackLaw(LookaheadLaw):
    """The gains act within their funnel's `handover`, which the checker shows that no run leaves.

    The look-ahead must know which obligations are left when it takes over. So a run in the funnel
    goes through the grid's modes too, by `transitions`: one for each instant.

    Raises ValueError or LookupError if the three do not fit together.
    """

    kind = "gains"

    def __init__(self, gains: FunnelLaw, lookahead: Lookahead, transitions: Sequence[int]) -> None:
        super().__init__(lookahead)
        steps = len(self.automaton.times) - 1
        if self.automaton.times != gains.automaton.times or len(transitions) != steps:
            raise ValueError("its funnel and its values have different instants")
        if gains.funnel.handover is None or not self.suits(gains) or min(transitions) < 0:
            raise ValueError("its gains cannot hand over to a look-ahead")
        self.gains, self.proof, self._transitions = gains, gains.proof, transitions
        self._modes = [0]
        for instant, number in enumerate(transitions):
            self._modes.append(lookahead.transitions(instant, self._modes[-1])[number].target)

    @staticmethod
    def suits(law: FunnelLaw) -> bool:
        """A user's controller is never replaced. The look-ahead has no memory, and for ever the two
        would not repeat in step.
        """
        is_plain = law.kind == "gains" and not law.first_memory.size
        return is_plain and law.proof is not None and not law.problem.is_forever

    @property
    def by_feedback(self) -> FunnelLaw:
        return self.gains

    @property
    def events(self) -> Floats:
        return self.gains.events

    def act(
        self, instant: int, measured: Floats, past: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        decision, proved = self.gains.act(instant, measured, past, modes, proved)
        decision = decision._replace(guard=np.zeros(len(modes)))
        decision.transition[:] = self._transitions[instant]
        decision.mode[:] = self._modes[instant + 1]
        assert self.gains.funnel.handover is not None
        least, most = self.gains.funnel.handover[:, instant]
        offsets = self.gains.offsets(instant, self.with_last(measured, past))
        is_within = ((least <= offsets) & (offsets <= most)).all(axis=1)
        stays = is_within & (modes == self._modes[instant])
        decision = self.outside_the_proof(instant, measured, past, modes, decision, stays)
        return decision, proved & stays

    def tables(self) -> Tables:
        return self.gains.tables() | {TRANSITIONS: np.array(self._transitions)}

    def exported(self, bound: float, name: str) -> Exported:
        return self.gains.exported(bound, name)


def transitions_along(gains: FunnelLaw, lookahead: Lookahead) -> list[int] | None:
    """The way through the grid's modes whose conditions the funnel meets best; None if none ends.

    A way costs the squares of what its conditions lack, at the corners of the funnel's boxes.
    """
    automaton, lacks = lookahead.automaton, _lacks(gains, lookahead) ** 2
    last, costs, choices = len(automaton.times) - 1, {ACCEPTING: 0.0}, []
    for instant in reversed(range(last + 1)):
        now, then = lacks[instant], lacks[min(instant + 1, last)]
        options = [
            [
                now[[*way.guards, *way.holds]].sum() + then[[*way.holds]].sum() + costs[way.target]
                for way in mode.transitions
            ]
            or [np.inf]
            for mode in automaton.layers[instant]
        ]
        costs = {ACCEPTING: 0.0} | dict(enumerate(map(min, options)))
        choices.append({ACCEPTING: 0} | {m: int(np.argmin(each)) for m, each in enumerate(options)})
    if costs.get(0, np.inf) == np.inf:
        return None
    mode, numbers = 0, []
    for instant, choice in enumerate(choices[:0:-1]):
        numbers.append(choice[mode])
        mode = lookahead.transitions(instant, mode)[choice[mode]].target
    return numbers


def _lacks(gains: FunnelLaw, lookahead: Lookahead) -> Floats:
    """By how many cells the funnel's box breaks each condition; shaped (instant, condition).

    The funnel has no box at the end of its last step, so the one before stands in.
    """
    times, names = np.array(lookahead.automaton.times), gains.problem.state_names
    offsets = np.nan_to_num(gains.bounds, posinf=0, neginf=0)
    sides = (gains.funnel.states + offsets)[:, np.arange(len(times)).clip(max=len(times) - 2)]
    corners = np.array(list(product([0, 1], repeat=len(names))))
    at = {name: sides[corners[:, n], :, n] for n, name in enumerate(names)} | {TIME: times}
    limit, shape = lookahead.scheme.grid.saturation, (len(corners), len(times))
    with np.errstate(all="ignore"):
        margins = [np.broadcast_to(margin.at(at), shape) for margin in lookahead.margins]
    least = np.fmax(np.reshape(margins, (-1, *shape)), -1e3 * limit).min(axis=1)
    return np.asarray(-least.clip(max=0).T)
