"""The hybrid controller K*: the legs' reachable sets end to end, with one mode an instant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drstl_cli.engines.grid.concatenation.legs import Leg, TimedLeg
from drstl_cli.engines.grid.concatenation.maximal import SolvedBranch
from drstl_cli.engines.grid.concatenation.reachable import ReachableSets
from drstl_cli.hj.grid import ValueLayer
from drstl_cli.hj.margins import Margin
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.formula import describe


class Hybrid:
    """The hybrid controller K* of a solved branch, as an automaton and its value functions.

    The controller looks one step ahead, so an instant holds the leg that leads up to it.
    """

    def __init__(self, reachable: ReachableSets, solved: SolvedBranch) -> None:
        self._reachable, self._times = reachable, reachable.discretisation.times
        self._chain = list(zip(solved.branch.legs, solved.schedule.timed_legs, strict=True))
        self._moving = [
            (leg, timed_leg)
            for leg, timed_leg in self._chain
            if timed_leg.departure < timed_leg.arrival
        ]

    def automaton(self) -> tuple[Automaton, list[Margin]]:
        """The schedule as an automaton with one mode an instant, and its conditions' margins."""
        numbers: dict[Margin, int] = {}

        def numbered(margins: Sequence[Margin]) -> tuple[int, ...]:
            return tuple(sorted({numbers.setdefault(m, len(numbers)) for m in margins}))

        steps = [(leg, n) for leg, timed_leg in self._moving for n in range(*timed_leg[:2])]
        layers: list[tuple[Mode, ...]] = [()] * len(self._times)
        for instant in range(len(steps) + 1):
            goals = [
                g
                for leg, timed_leg in self._chain
                if timed_leg.arrival == instant
                for g in leg.goals
            ]
            transition = Transition(numbered(goals), (), ACCEPTING)
            if instant < len(steps):
                transition = Transition(
                    transition.guards, numbered(steps[instant][0].step(instant).holds), 0
                )
            leg = steps[max(instant - 1, 0)][0] if steps else self._chain[0][0]
            layers[instant] = (Mode(_label(leg), (transition,)),)
        return Automaton(self._times, tuple(layers)), list(numbers)

    def layers(self, level: float) -> Iterator[ValueLayer]:
        """The value function and the best controls of each instant, last instant first.

        Below the claimed level the targets stay as they were, so each leg gains margin.
        """
        backup = self._reachable.backup(level)
        in_order = backup.layout.in_state_order
        controls = np.zeros(backup.layout.shape, np.uint16)
        for leg, timed_leg in reversed(self._moving or self._chain[:1]):
            values = self._reachable.target(level, leg.goals, timed_leg.slices)
            for instant in range(timed_leg.arrival, timed_leg.departure, -1):
                yield ValueLayer(instant, [in_order(values)], [in_order(controls)])
                length, holds = leg.step(instant - 1)
                (values,), (controls,) = backup([values], holds, 0.0, length)
        yield ValueLayer(0, [in_order(values)], [in_order(controls)])

    def schedule(self) -> list[dict[str, Any]]:
        """Which reachable set is active when."""
        return [self._entry(leg, timed_leg) for leg, timed_leg in self._moving]

    def _entry(self, leg: Leg, timed_leg: TimedLeg) -> dict[str, Any]:
        def time(instant: int) -> float:
            return float(f"{self._times[instant]:.12g}")

        taken = timed_leg.slices.cells() >= 0
        axes = zip(self._reachable.grid.axes, timed_leg.slices.shape, strict=False)
        return {
            "from": time(timed_leg.departure),
            "to": time(timed_leg.arrival),
            "label": _label(leg),
            "operator": leg.stage.operator,
            "target": [describe(goal) for goal in leg.stage.goals],
            "holds": [
                {"condition": describe(kept), "from": time(first)}
                for first, kept in leg.stage.holds
                if first < timed_leg.arrival
            ],
            "slices": None
            if taken.all()
            else {
                "axes": [axis.name for axis, size in axes if size > 1],
                "passing": int(taken.sum()),
                "of": taken.size,
            },
        }


def _label(leg: Leg) -> str:
    goals = " & ".join(map(describe, leg.stage.goals))
    return f"to {goals}, for {leg.stage.operator}" if goals else leg.stage.operator
