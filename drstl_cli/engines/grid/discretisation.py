"""The discretisation of a problem in state, time, inputs and bound, which both methods share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.engines.grid.tuning import FEWEST_POINTS_HALVED
from drstl_cli.errors import InputError
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.sampling.instants import instants_of
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.hj.sampling.saturation import saturating_level
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.loading.sections import MAX_GRID_NODES
from drstl_cli.problem.model import Problem
from drstl_cli.search.levels import MOST_DOUBLINGS, Levels


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A problem's grid, sample instants, input samples and levels (the bounds to try)."""

    problem: Problem
    resolution: Resolution
    period: float  # nominal: steps are fitted to the windows, and to the file's period if any
    instants: tuple[float, ...] = ()  # if another controller's are to be used

    @classmethod
    def of(
        cls, problem: Problem, period: float | None = None, nodes: int | None = None
    ) -> Discretisation:
        """The discretisation at `period` or a default, unless the file's period is longer.

        Raises InputError if no bound can be the largest.
        """
        check_largest_exists(problem)
        resolution = Resolution(problem, Grid(problem.axes), nodes)
        fixed = problem.settings.period
        if fixed and problem.settings.method == "concatenation":  # any tick may be a visit time
            return cls(problem, resolution, fixed)
        return cls(problem, resolution, 0.0).with_period(period or resolution.period())

    def with_period(self, period: float) -> Discretisation:
        """With this period, or the file's own or the delay if that is longer."""
        shortest = self.problem.settings.period or self.problem.loop.delay[1]
        return replace(self, period=shortest if self.problem.is_discrete else max(period, shortest))

    @property
    def grid(self) -> Grid:
        return self.resolution.grid

    @cached_property
    def times(self) -> tuple[float, ...]:
        """The instants at which the controller decides. For ever, the last step repeats."""
        return self.instants or instants_of(self.problem, self.period)

    @cached_property
    def longest_step(self) -> float:
        return float(np.diff(self.times).max())

    @cached_property
    def controls(self) -> Floats:
        return self.resolution.controls(self.longest_step)

    @cached_property
    def natural_bound(self) -> float:
        """A first guess at the bound, which scales with the problem's units."""
        return self.resolution.natural_bound()

    @cached_property
    def levels(self) -> Levels:
        settings = self.problem.settings
        levels = Levels.around(self.natural_bound, settings.max_bound, settings.tolerance)
        if settings.max_bound is None:
            rising = [levels.below(levels.cap / 2**n) for n in range(MOST_DOUBLINGS, -1, -1)]
            end = self.times[-1] + self.problem.is_forever * STEPS_FOR_EVER * self.longest_step
            if enough := saturating_level(self.problem, self.controls, rising, end):
                return replace(levels, cap=enough)
        return levels

    @cached_property
    def scheme(self) -> Callable[[float], Scheme]:
        """The scheme for a bound."""
        return lru_cache(16)(
            partial(self.resolution.scheme, period=self.longest_step, controls=self.controls)
        )


def check_largest_exists(problem: Problem) -> None:
    read = Dynamics(problem).read
    acting = any(d.grows and d.name in read for d in problem.disturbances)
    if not acting and problem.settings.max_bound is None:
        raise InputError(
            "no disturbance in the dynamics grows with the bound, so no bound is largest; "
            "add one, or set synthesis.max_bound to solve the mission as it stands"
        )


def refined(problem: Problem, times: int) -> Problem:
    """The problem with its cells halved so many times. A declared period stays."""
    points = {
        axis.name: (axis.points - end) * 2**times + end
        for axis in problem.axes
        for end in [0 if axis.periodic else 1]
    }
    if (nodes := math.prod(points.values())) > MAX_GRID_NODES:
        raise InputError(
            f"--refine {times} gives {nodes:,} nodes, over the limit of {MAX_GRID_NODES:,}; "
            "refine less, or use fewer `points`"
        )
    return problem.with_points(points)


def coarsened(problem: Problem) -> Problem | None:
    """The problem with half the points on each axis that can spare them, if any can."""
    points = {a.name: (a.points + 1) // 2 for a in problem.axes if a.points >= FEWEST_POINTS_HALVED}
    return problem.with_points(points) if points else None
