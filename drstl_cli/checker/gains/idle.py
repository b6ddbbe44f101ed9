"""Finds the states along which a tube need not contract."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.expression.tree import Name, Number, names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import margin


def idle_states(problem: Problem, law_reads: frozenset[str] = frozenset()) -> Flags:
    """Flag each periodic or saturating state that neither f, a condition nor the law reads.

    Such a state cannot leave its range. `law_reads` has the names that the control law reads.
    """
    readers = *problem.dynamics, *map(margin, conditions_of(problem.formula))
    read = law_reads.union(*map(names, readers))
    return np.array([(a.periodic or a.saturates) and a.name not in read for a in problem.axes])


def resting_states(problem: Problem) -> Flags:
    """Flag each state that never changes."""
    still = [Name(x) if problem.is_discrete else Number(0.0) for x in problem.state_names]
    return np.array([f == same for f, same in zip(problem.dynamics, still, strict=True)])


def out_of_range(problem: Problem, low: Floats, high: Floats, is_idle: Flags) -> str | None:
    """Return the name of the first state whose range does not contain the box, or None.

    Periodic and idle states are exempt. Entries of `low` and `high` after the states are ignored.
    """
    sides = zip(problem.axes, low.tolist(), high.tolist(), is_idle, strict=False)
    for axis, least, most, is_excused in sides:
        if not (axis.periodic or is_excused or (axis.low <= least and most <= axis.high)):
            return axis.name
    return None
