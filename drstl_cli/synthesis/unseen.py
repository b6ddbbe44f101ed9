"""Finds undetectable modes: those that are unobservable and do not decay."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.idle import idle_states
from drstl_cli.control.laws.pace import probes, slopes_at
from drstl_cli.problem.model import Problem

_POINTS = 4
_NEGLIGIBLE = 1e-6  # a loose tolerance, as the Jacobians come from finite differences


def unseen_modes(problem: Problem) -> Iterator[str]:
    """Yield a message for each undetectable mode of f's Jacobian.

    Nothing is reported unless the Jacobian has such a mode at each of several random points.
    """
    if not problem.loop.unmeasured:
        return
    lengths, points = np.array([axis.length for axis in problem.axes]), probes(problem, _POINTS)
    matrices = slopes_at(problem, *points, np.zeros(_POINTS)) * lengths / lengths[:, None]
    is_hidden = np.isin(problem.state_names, problem.loop.unmeasured) & ~idle_states(problem)
    found = [list(_lasting(matrix, is_hidden, problem.is_discrete)) for matrix in matrices]
    for growth, shape in found[0] if all(found) else ():
        names = " and ".join(np.array(problem.state_names)[abs(shape) > 0.2 * abs(shape).max()])
        fate = "grows" if growth > 0 else "never dies away"
        yield f"a mode of {names} {fate}, and no measured state shows it; give it a sensor"


def _lasting(matrix: Floats, is_hidden: Flags, is_discrete: bool) -> Iterator[tuple[float, Floats]]:
    """Yield the growth and the shape of each undetectable mode, by the Popov-Belevitch-Hautus test.

    A mode is unobservable if its eigenvector is zero in every state that is not hidden.
    """
    size = abs(matrix).max() or 1.0
    for mode in np.linalg.eigvals(matrix[np.ix_(is_hidden, is_hidden)]):
        growth = abs(mode) - 1 if is_discrete else mode.real / size
        _, sizes, shapes = np.linalg.svd((matrix - mode * np.eye(len(matrix)))[:, is_hidden])
        if growth > -_NEGLIGIBLE and sizes[-1] < _NEGLIGIBLE * size:
            shape = np.zeros(len(matrix))
            shape[is_hidden] = abs(shapes[-1])
            yield growth * (growth > _NEGLIGIBLE), shape
