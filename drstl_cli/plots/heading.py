"""Where a vehicle points, for a view of the plane that it moves in."""

from __future__ import annotations

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, Call, Expression, names, parts
from drstl_cli.hj.grid import Floats
from drstl_cli.plots.view import View
from drstl_cli.problem.model import Disturbance


def headings(view: View, states: Floats) -> Floats | None:
    """A direction in the view's own units for each of some states, which are shaped (state, point).

    The heading is the one state whose sine or cosine both rates read. Ahead is where a vehicle
    moves by the first speed that both read, so a compass heading is drawn rightly too. None if the
    model has no such state.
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
    with np.errstate(all="ignore"):  # turning round takes out any drift
        ahead, back = (
            np.array(Program(rates)({**variables, angle: tracks[angle] + turn}))
            for turn in (0, np.pi)
        )
    return np.asarray(ahead - back).T


def _in_waves(rate: Expression) -> set[str]:
    waves = (p for p in parts(rate) if isinstance(p, Call) and p.function in ("sin", "cos"))
    return set().union(*map(names, waves))
