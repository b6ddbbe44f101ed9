"""Closed-loop tests of a few starts of a map, since values on a grid can overclaim."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.hj.grid import Grid, locate
from drstl_cli.problem.model import Axis
from drstl_cli.progress import Progress
from drstl_cli.studies import tuning
from drstl_cli.studies.map.bounds import StartMap
from drstl_cli.validation.trial import run_trial


class SpotTrial(NamedTuple):
    """The count of rollouts and of violations from one start at one level."""

    level: float
    rollouts: int
    violations: int


@dataclass(frozen=True)
class SpotCheck:
    """The closed-loop test of one start: its bound on the map, and the levels tried."""

    start: dict[str, float]
    bound: float  # the map's
    attempts: list[SpotTrial] = field(default_factory=list)

    @property
    def held(self) -> bool:
        """Whether it held at the first level tried, which is the map's bound or just below it."""
        return not self.attempts[0].violations

    @property
    def held_at(self) -> float | None:
        return next((tried.level for tried in self.attempts if not tried.violations), None)


def nearest_node(axis: Axis, value: float) -> int:
    lower, weight = locate(axis, np.array(value))
    return int(lower + (weight > 0.5)) % axis.points


def state_at(grid: Grid, node: int) -> dict[str, float]:
    place = zip(grid.axes, grid.coordinates, np.unravel_index(node, grid.shape), strict=True)
    return {axis.name: float(nodes[n]) for axis, nodes, n in place}


def choose_starts(
    grid: Grid, found: StartMap, sliced: Mapping[str, float], count: int
) -> list[list[SpotCheck]]:
    """Starts at evenly spaced ranks of the bound, on a slice if any wins there.

    They come in groups of nearly equal bound, each of which shares a controller.
    """
    bounds, on_slice = found.bounds, np.zeros(grid.shape, bool)
    cut = [nearest_node(a, sliced[a.name]) if a.name in sliced else slice(None) for a in grid.axes]
    on_slice[tuple(cut)] = True
    eligible = np.isfinite(bounds)
    for preferred in on_slice, bounds < np.float32(found.top):  # a capped start has room to spare
        eligible = eligible & preferred if (eligible & preferred).any() else eligible
    nodes = np.flatnonzero(eligible)
    nodes = np.random.default_rng(0).permutation(nodes)  # equal bounds must not favour a corner
    nodes = nodes[bounds.flat[nodes].argsort(kind="stable")]

    count, groups = min(count, len(nodes)), []
    firsts = range(0, count, tuning.STARTS_A_CONTROLLER)
    for first, band in zip(firsts, np.array_split(nodes, len(firsts) or 1), strict=False):
        size = min(tuning.STARTS_A_CONTROLLER, count - first, len(band))
        middle = band[(len(band) - size) // 2 :][:size]
        checks = [SpotCheck(state_at(grid, n), float(bounds.flat[n])) for n in middle]
        alike = checks[0].bound >= tuning.ALIKE_BOUNDS_RATIO * checks[-1].bound
        groups += [checks] if alike else [[check] for check in checks]
    return groups


def spot_check(
    method: Direct, groups: list[list[SpotCheck]], beside: Path, progress: Progress
) -> list[SpotCheck]:
    """Run rollouts from each start at falling levels until one holds, and record the attempts.

    Large controllers spill into the folder of the file `beside`.
    """
    solver = Solver(method, beside, progress)
    for group in groups:
        least = min(check.bound for check in group)
        for level in dict.fromkeys(share * least for share in tuning.SPOT_CHECK_SHARES):
            if not (waiting := [check for check in group if check.held_at is None]):
                break
            law = LookaheadLaw(solver.at(level).lookahead)
            for check in progress.track(f"checking {level:.3g}", len(waiting), waiting):
                start = np.array(list(check.start.values()))
                trial = run_trial(law, level, tuning.SPOT_CHECK_ROLLOUTS, seed=0, start=start)
                check.attempts.append(SpotTrial(level, trial.rollouts, trial.violations))
                progress.say(
                    f"spot check at {level:.3g}: "
                    f"{trial.violations} of {trial.rollouts} rollouts failed"
                )
    return [check for group in groups for check in group]
