"""The leaks with which to follow disturbances that have a `rate`. See `checker/gains/slow.py`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.tubes import tuning
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import horizon


def leaks_to_try(problem: Problem, level: float) -> list[Floats]:
    """At about a level, the likeliest first. There are none if no rate would be of use.

    A leak of r / (a k) lets a disturbance of radius k pass its range by the share a, and change
    1 + 2 / a times as fast as it may. In a short mission it cannot drift far, and needs none.
    """
    rates = np.array([np.nan if d.rate is None else d.rate for d in problem.disturbances])
    radii = np.array([np.ptp(d.interval(level)) / 2 for d in problem.disturbances])
    end = horizon(problem.formula)
    step = problem.settings.period or end / tuning.CHECKED_SUBSTEPS[0]
    if problem.is_discrete:  # where a rate is for one step
        end, step = end / step, 1.0
    with np.errstate(all="ignore"):
        paces = np.where(radii > 0, rates / radii, np.nan)
    is_short = (paces * end <= tuning.OVERSHOOTS[0]) & (not problem.is_forever)
    found: dict[bytes, Floats] = {}
    for number, share in enumerate(tuning.OVERSHOOTS):
        leaks = np.where(is_short & (not number), 0.0, paces / share)
        leaks[leaks * step > 1] = np.nan  # it can all but jump
        if not np.isnan(leaks).all():
            found[leaks.tobytes()] = leaks
    return list(found.values())


def with_leaks(funnel: Funnel, leaks: Floats) -> Funnel:
    """For ever, the checker must also wait for a slow disturbance to forget its start."""
    step = funnel.times[-1] - funnel.times[-2]
    slowest = np.min(leaks, initial=np.inf, where=leaks > 0) * step
    needed = int(min(-np.log(tuning.FORGOTTEN) / slowest, tuning.CHECKED_SETTLING[1]))
    settling = funnel.settling and max(funnel.settling, needed)
    return replace(funnel, precision=replace(funnel.precision, leaks=leaks), settling=settling)
