"""Where a vehicle points, for a view of the plane that it moves in."""

from __future__ import annotations

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, Call, Expression, names, parts
from drstl_cli.hj.grid import Floats
from drstl_cli.plots.view import View
from drstl_cli.problem.model import Disturbance


def headings(view: View, states: Floats) -> Floats | None:
    """Return the direction in which the vehicle points, or None if the model has no heading.

    The heading is the one state whose sine or cosine appears in the derivatives of both shown
    states. The direction is that of the motion at a unit value of the first speed that both
    derivatives read, so a compass heading is drawn correctly too.

    `states` is shaped (state, point). The result is (point, 2), in the units of the view's axes.
    """
    problem, shown = view.problem, (view.across.name, view.up.name)
    if not set(shown) <= set(problem.state_names):
        return None
    rates = [problem.dynamics[problem.state_names.index(name)] for name in shown]
    angles = (_in_waves(rates[0]) & _in_waves(rates[1]) & set(problem.state_names)) - set(shown)
    if len(angles) != 1:
        return None
    (angle,) = angles
    shared = (names(rates[0]) & names(rates[1])) - {angle, *shown}
    speeds = [
        v.name for v in problem.variables if v.name in shared and not isinstance(v, Disturbance)
    ]
    tracks = dict(zip(problem.state_names, states, strict=True))
    variables = dict.fromkeys([TIME, *(v.name for v in problem.variables)], 0.0)
    variables |= dict.fromkeys(speeds[:1], 1.0) | {name: tracks[name] for name in shown}
    with np.errstate(all="ignore"):  # subtracting the reversed heading cancels any drift
        ahead, back = (
            np.array(Program(rates)({**variables, angle: tracks[angle] + turn}))
            for turn in (0, np.pi)
        )
    return np.asarray(ahead - back).T


def _in_waves(rate: Expression) -> set[str]:
    waves = (p for p in parts(rate) if isinstance(p, Call) and p.function in ("sin", "cos"))
    return set().union(*map(names, waves))
