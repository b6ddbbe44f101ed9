"""Units that a file does not state, but that follow from it."""

from __future__ import annotations

import math
from dataclasses import replace

from drstl_cli.expression.tree import names
from drstl_cli.problem.model import Axis, Problem


def time_unit(problem: Problem) -> str:
    """Infer the unit of time, or return "" if it is unclear.

    For example, it is s if the derivative of a state in m reads a variable in m/s.
    """
    units, found = {variable.name: variable.unit for variable in problem.variables}, set()
    for axis, rate in zip(problem.axes, problem.dynamics, strict=True):
        for above, _, below in (units.get(name, "").rpartition("/") for name in names(rate)):
            found |= {below} if above and above == with_unit(axis).unit else set()
    return found.pop() if len(found) == 1 and not problem.is_discrete else ""


def with_unit(axis: Axis) -> Axis:
    """Return the axis with the unit rad, if it has no unit and wraps after 2 pi."""
    is_angle = axis.periodic and math.isclose(axis.length, 2 * math.pi)
    return replace(axis, unit="rad") if is_angle and not axis.unit else axis
