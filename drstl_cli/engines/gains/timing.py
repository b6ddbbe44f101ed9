"""A funnel's instants, and how finely its steps are followed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Integers
from drstl_cli.checker.tuning import MOST_SUBSTEPS
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.hj.sampling.instants import instants_of
from drstl_cli.stl.formula import horizon


class Timing(NamedTuple):
    """For ever, `times` go on for `settling` steps that repeat the last decision."""

    times: tuple[float, ...]
    settling: int
    substeps: int  # of a step, that the dynamics need
    checked_substeps: int

    @property
    def decisions(self) -> int:
        return len(self.times) - 1 - self.settling

    @property
    def decision_of(self) -> Integers:
        """Each step's."""
        return np.minimum(np.arange(len(self.times) - 1), self.decisions - 1)


def timing_of(plant: Plant, finer: int) -> Timing:
    """Steps are short against the mission, and against the time in which a state can run away.

    They are then so many times `finer`, as far as the loop allows.
    """
    problem, end = plant.problem, horizon(plant.problem.formula)
    crossing, fastest, lasting = (0.0, 0.0, 0.0) if problem.is_discrete else plant.paces
    quickest = max(crossing, lasting) / tuning.LONGEST_STEP * (4 if problem.is_forever else 1)
    period = 1 / (max(quickest, end and tuning.DECISIONS[0] / end) or 1)
    period = max(period / finer, end / tuning.DECISIONS[1])
    shortest = problem.settings.period or problem.loop.delay[1]
    times = instants_of(problem, shortest if problem.is_discrete else max(period, shortest))
    step = times[-1] - times[-2]
    settling = tuning.SETTLING_STEPS * min(finer, 2) * problem.is_forever
    if problem.is_forever:  # a steady state is reached first, and then held
        count = settling // 2 + settling
        times = (*times, *(times[-1] + step * np.arange(1, count + 1)).tolist())
    substeps = min(max(math.ceil(np.diff(times).max() * fastest), 1), MOST_SUBSTEPS)
    checked = max(tuning.CHECKED_SUBSTEPS // (len(times) - 1) // substeps, 2) * substeps
    return Timing(
        times, settling, substeps, 1 if problem.is_discrete else min(checked, MOST_SUBSTEPS)
    )
