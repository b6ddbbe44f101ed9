"""The hybrid controller: the legs' reachable sets end to end, as a plan of one mode an instant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drstl_cli.hj.grid import Layer
from drstl_cli.hj.margins import Margin
from drstl_cli.stl.automaton import SETTLED, Mode, Plan, Switch
from drstl_cli.stl.formula import describe
from drstl_cli.synthesis.concatenation.legs import Leg, Trip
from drstl_cli.synthesis.concatenation.maximal import Solved
from drstl_cli.synthesis.concatenation.reachable import Solver


class Hybrid:
    """The controller looks one step ahead, so an instant holds the leg that leads up to it."""

    def __init__(self, solver: Solver, solved: Solved) -> None:
        self._solver, self._times = solver, solver.setting.times
        self._chain = list(zip(solved.branch.legs, solved.resolution.trips, strict=True))
        self._moving = [(leg, trip) for leg, trip in self._chain if trip.departure < trip.arrival]

    def plan(self) -> tuple[Plan, list[Margin]]:
        numbers: dict[Margin, int] = {}

        def numbered(margins: Sequence[Margin]) -> tuple[int, ...]:
            return tuple(sorted({numbers.setdefault(m, len(numbers)) for m in margins}))

        steps = [(leg, n) for leg, trip in self._moving for n in range(*trip[:2])]
        layers: list[tuple[Mode, ...]] = [()] * len(self._times)
        for instant in range(len(steps) + 1):
            goals = [g for leg, trip in self._chain if trip.arrival == instant for g in leg.goals]
            switch = Switch(numbered(goals), (), SETTLED)
            if instant < len(steps):
                switch = Switch(switch.guards, numbered(steps[instant][0].step(instant).holds), 0)
            leg = steps[max(instant - 1, 0)][0] if steps else self._chain[0][0]
            layers[instant] = (Mode(_label(leg), (switch,)),)
        return Plan(self._times, tuple(layers)), list(numbers)

    def layers(self, level: float) -> Iterator[Layer]:
        """Below the claimed level the targets stay as they were, so each leg gains margin."""
        backup = self._solver.backup(level)
        in_order = backup.layout.in_state_order
        controls = np.zeros(backup.layout.shape, np.uint16)
        for leg, trip in reversed(self._moving or self._chain[:1]):
            values = self._solver.target(level, leg.goals, trip.slices)
            for instant in range(trip.arrival, trip.departure, -1):
                yield Layer(instant, [in_order(values)], [in_order(controls)])
                length, holds = leg.step(instant - 1)
                (values,), (controls,) = backup([values], holds, 0.0, length)
        yield Layer(0, [in_order(values)], [in_order(controls)])

    def schedule(self) -> list[dict[str, Any]]:
        """Which reachable set is active when."""
        return [self._entry(leg, trip) for leg, trip in self._moving]

    def _entry(self, leg: Leg, trip: Trip) -> dict[str, Any]:
        def time(instant: int) -> float:
            return float(f"{self._times[instant]:.12g}")

        taken = trip.slices.cells() >= 0
        axes = zip(self._solver.grid.axes, trip.slices.shape, strict=False)
        return {
            "from": time(trip.departure),
            "to": time(trip.arrival),
            "label": _label(leg),
            "operator": leg.stage.operator,
            "target": [describe(goal) for goal in leg.stage.goals],
            "holds": [
                {"condition": describe(kept), "from": time(first)}
                for first, kept in leg.stage.holds
                if first < trip.arrival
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
