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
    """The choices of leaks for about a level, the most promising first. Empty if no rate helps.

    A choice has a leak for each disturbance, or NaN for one that is taken to jump at will. With
    rate r and radius k, a leak of r / (a k) lets a disturbance pass its range by the share a, and
    change 1 + 2 / a times as fast as it may. In a short mission it cannot drift far, so 0 is tried
    first.
    """
    rates = np.array([np.nan if d.rate is None else d.rate for d in problem.disturbances])
    radii = np.array([np.ptp(d.interval(level)) / 2 for d in problem.disturbances])
    end = horizon(problem.formula)
    step = problem.settings.period or end / tuning.CHECKED_SUBSTEPS[0]
    if problem.is_discrete:  # a rate is then per step
        end, step = end / step, 1.0
    with np.errstate(all="ignore"):
        paces = np.where(radii > 0, rates / radii, np.nan)
    is_short = (paces * end <= tuning.OVERSHOOTS[0]) & (not problem.is_forever)
    found: dict[bytes, Floats] = {}
    for number, share in enumerate(tuning.OVERSHOOTS):
        leaks = np.where(is_short & (not number), 0.0, paces / share)
        leaks[leaks * step > 1] = np.nan  # so fast that it may as well jump
        if not np.isnan(leaks).all():
            found[leaks.tobytes()] = leaks
    return list(found.values())


def with_leaks(funnel: Funnel, leaks: Floats) -> Funnel:
    """The funnel with these leaks, which are one of the choices of `leaks_to_try`.

    For ever, `settling` is raised until a slow disturbance's own start has decayed too.
    """
    step = funnel.times[-1] - funnel.times[-2]
    slowest = np.min(leaks, initial=np.inf, where=leaks > 0) * step
    needed = int(min(-np.log(tuning.FORGOTTEN) / slowest, tuning.CHECKED_SETTLING[1]))
    settling = funnel.settling and max(funnel.settling, needed)
    return replace(funnel, precision=replace(funnel.precision, leaks=leaks), settling=settling)
