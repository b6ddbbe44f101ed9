"""Scripts: all that an adversary does in one run, fixed beforehand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem
from drstl_cli.results.script import Script
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import WORST_CASE, Move, Traces, Turn, roll_out
from drstl_cli.validation.trace_monitor import TraceMonitor


@dataclass
class Scripted:
    """An adversary that plays each of `scripts` at the matching one of `levels`.

    The scripts must have the same times. A run that outlasts its script keeps the last choices.
    """

    problem: Problem
    scripts: Sequence[Script]
    levels: Sequence[float]
    kind: str = WORST_CASE

    def __post_init__(self) -> None:
        self.starts = np.array([each.start for each in self.scripts]).T
        pairs = zip(self.scripts, self.levels, strict=True)
        pushes = [DisturbanceSet(self.problem, k).at(each.pushes) for each, k in pairs]
        self._pushes = np.stack(pushes, axis=-1)
        self._errors = np.stack([each.errors for each in self.scripts], axis=-1)
        self._delays = np.stack([each.delays for each in self.scripts], axis=-1)

    def move(self, turn: Turn) -> Move:
        middles = (turn.clock[:-1] + turn.clock[1:]) / 2
        return Move(self._pushes[np.searchsorted(self.scripts[0].times[1:-1], middles)])

    def faults(self, instant: int) -> tuple[Floats, Floats]:
        step = min(instant, len(self._delays) - 1)
        return self._errors[step], self._delays[step]


class Violation(NamedTuple):
    level: float
    script: int
    rollout: Traces


def lowest_violation(
    law: Law, scripts: Sequence[Script], ladder: Sequence[float]
) -> Violation | None:
    """The violation at the lowest level, if any, of all `scripts` played in the problem's loop.

    Args:
        ladder: the levels at which to play each script, in rising order.
    """
    problem, runs = law.problem, list(product(ladder, range(len(scripts))))
    played = Scripted(problem, [scripts[n] for _, n in runs], [level for level, _ in runs])
    traces = roll_out(law, [played], Rig(problem.loop))
    for run in np.flatnonzero(TraceMonitor(problem, traces).robustness() < problem.settings.margin):
        return Violation(*runs[run], traces.only([int(run)]))
    return None


def script_of(traces: Traces, problem: Problem, level: float) -> Script:
    """The script that replays the first rollout of `traces`, which was run at `level`."""
    low, high = np.reshape([d.interval(level) for d in problem.disturbances], (-1, 2)).T
    offsets = 2 * traces.disturbances[..., 0].T - low - high
    pushes = np.divide(offsets, high - low, out=np.zeros(offsets.shape), where=high > low)
    faults = traces.faults[..., 0].T.astype(float)
    return Script(traces.states[:, 0, 0], traces.times, pushes, faults[:, :-1], faults[:, -1])
