"""How closely the checker is to follow a funnel: as closely as pays, and can be afforded."""

from __future__ import annotations

import math

import numpy as np

from drstl_cli.checker import tuning as limits
from drstl_cli.checker.gains.certificate import Precision
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.plant import Paces, Plant
from drstl_cli.engines.gains.timing import Timing
from drstl_cli.expression.cost import affine_operations


def padding_of(plant: Plant, timing: Timing) -> float:
    """Where relaxing f at every substep would take long, one relaxation is to serve for several."""
    substeps = max(len(timing.ticks) + sum(timing.settling), tuning.CHECKED_SUBSTEPS[0])
    work = (
        substeps * (1 + plant.problem.loop.is_delayed) * affine_operations(plant.problem.dynamics)
    )
    share = work / tuning.RELAXED_WORK
    return float(np.clip(share * limits.LEAST_PADDING, limits.LEAST_PADDING, tuning.MOST_PADDING))


def is_rough(plant: Plant, timing: Timing) -> bool:
    """Whether the check takes so long that it must give up some precision."""
    return padding_of(plant, timing) > 3 * limits.LEAST_PADDING


def precision_of(plant: Plant, timing: Timing, paces: Paces) -> Precision:
    """`paces` are those along the funnel."""
    problem, steps, longest = plant.problem, len(timing.ticks) - 1, timing.steps.max()
    padding = padding_of(plant, timing)
    # Fewer lose along a diagonal, so they are cut only where the check would take long.
    is_dear = is_rough(plant, timing) and not problem.ball_members
    generators = limits.MOST_GENERATORS // min(1 + steps // 1000 + 3 * is_dear, 4)
    if problem.is_discrete:
        return Precision(1, generators=generators, padding=padding)
    usual, most = (n // (steps + sum(timing.settling)) for n in tuning.CHECKED_SUBSTEPS)
    wanted = min(round(tuning.SUBSTEPS_A_RADIAN * longest * paces.fastest), most)
    if is_stiff := longest * paces.fastest > 2 * max(most, 1):
        wanted = min(math.ceil(tuning.SUBSTEPS_A_RADIAN * longest * paces.lasting), most)
    substeps = min(max(usual, wanted, math.ceil(longest * paces.lasting), 1), limits.MOST_SUBSTEPS)
    # A new command stirs a stiff mode, so the substeps after it start short and then grow.
    substep = longest / substeps
    count = math.ceil(math.log(2 * substep * paces.fastest, tuning.GRADING)) if is_stiff else 0
    openings = substep / tuning.GRADING ** np.arange(count, 0, -1.0)
    return Precision(substeps, timing.events, openings, generators, padding)
