"""States that a tube need not hold together."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.expression.tree import Name, Number, names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import margin


def idle_states(problem: Problem, gains: Floats | None = None) -> Flags:
    """Those that cannot leave their ranges, and that no rate, condition or gain reads.

    `gains` is shaped (decision, control, measured).
    """
    readers = *problem.dynamics, *map(margin, conditions_of(problem.formula))
    read = frozenset().union(*map(names, readers))
    is_idle = np.array([(a.periodic or a.saturates) and a.name not in read for a in problem.axes])
    return is_idle if gains is None else is_idle & ~gains[..., : len(is_idle)].any(axis=(0, 1))


def resting_states(problem: Problem) -> Flags:
    """Those that never change."""
    still = [Name(x) if problem.is_discrete else Number(0.0) for x in problem.state_names]
    return np.array([f == same for f, same in zip(problem.dynamics, still, strict=True)])
