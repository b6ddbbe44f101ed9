"""Warnings about a grid that does not suit the regions or the dynamics."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drstl_cli.engines.grid.scales import region_sides
from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, names
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats, Grid, locate
from drstl_cli.hj.margins import can_hold_together, in_cells
from drstl_cli.hj.sampling import samples
from drstl_cli.hj.tuning import PROBES
from drstl_cli.problem.model import Problem
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import Formula, horizon, is_condition, margin, outer_operators, walk
from drstl_cli.studies import tuning


def region_warnings(problem: Problem) -> Iterator[str]:
    """Warnings of regions that are off the grid or thinner than a cell.

    Only those that stand still and matter after time 0 are looked at.
    """
    grid = Grid(problem.axes)
    for text, region in _regions(problem.formula).items():
        expression = margin(region)
        axes = [axis for axis in problem.axes if axis.name in names(expression)]
        if not axes or TIME in names(expression):
            continue
        if (sides := region_sides(expression, axes)) is not None:
            for axis, side in zip(axes, sides, strict=True):
                if (width := side / axis.spacing) < tuning.THINNEST_REGION_CELLS:
                    yield (
                        f"{quote(text)} is only {width:.2g} cells wide along {axis.name}, so as a "
                        f"target it may be missed; widen it, or raise grid.{axis.name}.points"
                    )
        elif can_hold_together([in_cells(region, grid, 0.0)], grid):
            yield f"{quote(text)} has no width, or lies just off the grid; widen it or the grid"
        else:
            yield f"{quote(text)} is off the grid, or empty; move it, or widen the grid's ranges"


def _regions(formula: Formula) -> dict[str, Formula]:
    lasting = [
        operator for operator in outer_operators(formula) if horizon(operator) or endless(operator)
    ]
    parts = (part for operator in lasting for part in walk(operator))
    return {part.text: part for part in parts if part.text and is_condition(part)}


def dynamics_warnings(problem: Problem, bound: float) -> Iterator[str]:
    """Warnings of axes that the state hardly moves along, or where a rate bends within a cell."""
    duration, states = horizon(problem.formula), Grid(problem.axes).scatter(PROBES)
    generator, dynamics = np.random.default_rng(2), Dynamics(problem)
    controls = [generator.choice(samples.control_values(c, 5), PROBES) for c in problem.controls]
    disturbances = [generator.choice(d.interval(bound), PROBES) for d in problem.disturbances]
    times = np.linspace(0, duration, PROBES)

    def rates(at: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.broadcast_arrays(times, *dynamics.rates(at, controls, disturbances, times))
        return np.where(np.isfinite(values[1:]), values[1:], 0.0)

    exact = rates(states)
    for index, axis in enumerate(problem.axes):
        remedy = f"the grid is too coarse along {axis.name}: {{}}; raise grid.{axis.name}.points"
        crossed = np.abs(exact[index]).max() * duration / axis.spacing
        if 0 < crossed < tuning.FEWEST_CELLS_CROSSED and not problem.is_forever:
            yield remedy.format(f"the state crosses at most {crossed:.2g} cells in the mission")
            continue
        node, weight = locate(axis, states[index])
        below, above = states.copy(), states.copy()
        below[index], above[index] = (axis.low + n * axis.spacing for n in (node, node + 1))
        errors = np.abs(rates(below) * (1 - weight) + rates(above) * weight - exact)
        allowed = tuning.WORST_RATE_INTERPOLATION * np.ptp(exact, axis=1) + 1e-9 * np.abs(
            exact
        ).max(axis=1)
        if (bent := np.flatnonzero(np.percentile(errors, 90, axis=1) > allowed)).size:
            yield remedy.format(f"the rate of {problem.axes[bent[0]].name} bends within a cell")
