"""How far the optimiser's margins are from those of the checker's own tube."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.conditions import Conditions
from drstl_cli.checker.gains.loop import ClosedLoop, NotEnclosedError
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.engines.gains.model import Model
from drstl_cli.expression.tree import is_affine
from drstl_cli.search.referee import sweep_counter


def corrections(model: Model, funnel: Funnel, level: float, margins: Floats) -> Floats:
    """What to add to the margins of a design, for its samples to show what the checker will see.

    A dip between two samples counts against both. Where the checker gives up, nothing is added.
    """
    times, theirs, swept = [model.tube.times[0]], [margins[0]], [margins[0]]
    with suppress(NotEnclosedError):
        for time, at_end, on_the_way in _checked_margins(model, funnel, level):
            times.append(time)
            theirs.append(at_end)
            swept.append(on_the_way)
    reached = model.tube.times[model.tube.times <= times[-1] * (1 + 1e-9)]
    nearest = np.searchsorted(times, reached * (1 - 1e-9))
    table, added = np.array(theirs), np.zeros(margins.shape)
    dips = np.zeros((len(nearest) + 1, margins.shape[1]))
    for sample, (first, last) in enumerate(pairwise(nearest), start=1):
        least = np.min([table[first], *swept[first + 1 : last + 1]], axis=0)
        dips[sample] = least - np.minimum(table[first], table[last])
    added[: len(nearest)] = (
        table[nearest] - margins[: len(nearest)] + np.minimum(dips[:-1], dips[1:])
    )
    return np.nan_to_num(added, posinf=0, neginf=0)


def _checked_margins(
    model: Model, funnel: Funnel, level: float
) -> Iterator[tuple[float, Floats, Floats]]:
    """After each of the checker's substeps and along it, while the formula asks for anything."""
    loop = ClosedLoop(model.problem, level, funnel.substeps)
    states, rows, counted = loop.start(), loop.rows, sweep_counter(model.problem)
    steps = len(model.timing.times) if funnel.settling else sum(map(len, funnel.automaton.layers))

    conditions, names = Conditions(model.problem), frozenset(model.problem.state_names)
    asked = model.literals.margins[: model.literals.ranges.start]
    curved = {n: margin for n, margin in enumerate(asked) if not is_affine(margin, names)}

    def least(moved: Zonotope | Sweep) -> tuple[float, Floats, Floats]:
        end, bulge = (
            (moved.end, moved.bulge) if isinstance(moved, Sweep) else (moved, 0 * moved.fuzz)
        )
        time, radii = end.centre[rows.time], end.radii + bulge
        section = np.zeros(model.stages.rows)
        section[: rows.time] = radii[: rows.time]
        for row, normal in enumerate(model.normals(end.centre[rows.states], time)):
            direction = np.pad(normal, (0, rows.size - len(normal)))
            width = end.extent(direction, end.centre).high + abs(direction) @ bulge
            section[model.stages.oblique.start + row] = width
        at_end = model.least(np.concatenate([end.centre[: rows.time], section, [time]]))
        on_the_way = at_end.copy()
        at_centre = model.least(np.concatenate([end.centre[: rows.time], 0 * section, [time]]))
        for n, margin in curved.items():
            if abs(at_end[n]) < at_centre[n] - at_end[n]:  # within a width of its boundary
                on_the_way[n] = conditions.least(margin, moved)
        return float(time), at_end, on_the_way

    for step, times in enumerate(pairwise(model.timing.times[: steps + 1])):
        n = funnel.folded(step)
        states = loop.decided(states, funnel.states[n], funnel.controls[n], funnel.gains[n])
        for moved in loop.moved(states, times):
            counted(moved)
            if isinstance(moved, Sweep):
                yield least(moved)
            else:
                states = moved
        if model.problem.is_discrete:
            yield least(states)
