"""The worst disturbances for a linearised margin, within their ranges and rate limits."""

from __future__ import annotations

import numpy as np

from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem
from drstl_cli.validation import tuning
from drstl_cli.validation.rates import Slew
from drstl_cli.work import count


def worst_pushes(
    problem: Problem, slew: Slew, level: float, slopes: Floats, pushes: Floats
) -> Floats:
    """The disturbances that most lower a margin whose gradient is `slopes`.

    They are scaled to [-1, 1] and shaped (piece, disturbance). One that has no effect keeps its
    value in `pushes`.
    """
    worst, members = np.where(slopes, -np.sign(slopes), pushes), problem.ball_members
    slow = [n for n, d in enumerate(problem.disturbances) if d.rate is not None]
    for number in (n for n in slow if slopes[:, n].any()):
        radius = np.ptp(problem.disturbances[number].interval(level)) / 2
        worst[:, number] = _slowly(slopes[:, number], slew.steps[:, number] / radius)
    if members and set(members).isdisjoint(slow):
        lengths = np.linalg.norm(along := slopes[:, members], axis=1, keepdims=True)
        worst[:, members] = np.where(lengths > 0, -along / lengths, pushes[:, members])
    elif members:  # with rate limits, each gets a constant share of the ball, by the harm it does
        harms = abs(slopes * worst)[:, members].sum(axis=0) + 1e-300
        worst[:, members] *= harms / np.linalg.norm(harms)
    return worst


def _slowly(slopes: Floats, steps: Floats) -> Floats:
    """The rate-limited signal p in [-1, 1] that minimises slopes·p, by a linear program.

    p is linear between some knots, and changes by at most `steps` from one piece to the next.
    """
    from scipy.optimize import linprog
    from scipy.sparse import diags, vstack

    if steps.sum() < 1e-9:
        return np.full(len(slopes), -np.sign(slopes.sum()) or 1.0)
    count("linear program")
    way = np.append(0, np.cumsum(steps))
    knots = np.linspace(0, way[-1], min(len(slopes), tuning.ATTACK_KNOTS))
    places = np.minimum(way / knots[1], len(knots) - 1 - 1e-9)
    before, share = places.astype(int), places % 1
    costs = np.bincount(
        np.append(before, before + 1), np.append(slopes * (1 - share), slopes * share), len(knots)
    )
    rises = diags([-1.0, 1.0], [0, 1], shape=(len(knots) - 1, len(knots)))
    most = np.full(2 * len(knots) - 2, knots[1])
    found = linprog(costs / abs(slopes).max(), vstack([rises, -rises]), most, bounds=(-1, 1))
    return np.interp(way, knots, found.x) if found.success else -np.sign(slopes)
