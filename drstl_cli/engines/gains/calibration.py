"""Corrects the optimiser's model of the tube, so that its margins are the checker's."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.conditions import Conditions
from drstl_cli.checker.gains.enclosure import NotEnclosedError
from drstl_cli.checker.gains.loop import ClosedLoop
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.iterate import Iterate
from drstl_cli.engines.gains.model import Model
from drstl_cli.expression.tree import is_affine


def calibrate(iterate: Iterate) -> None:
    """Follow the checker's tube once, and from now on correct the iterate's margins to match it.

    Nothing changes if that tube overshoots a limit by a whole width. It has then diverged, which no
    correction describes.
    """
    own, needed = iterate.variant.margins - iterate.corrections, iterate.needed
    found = corrections(iterate.model, iterate.funnel(), iterate.level, own)
    if not ((own + found) / iterate.scales)[needed].min(initial=0) > -1:
        return
    theirs, iterate.corrections = own + np.nan_to_num(found), np.zeros((1, 1))

    def excess(share: float) -> float:
        """By how much the model's margins exceed the checker's, over all that are needed."""
        iterate.heed(share)
        gaps = np.nan_to_num((iterate.variant.margins - theirs) / iterate.scales, nan=-1)
        return float(gaps[1:][needed[1:]].clip(-1, 1).sum())

    # Scaling the linearisation error explains most of the gap. Unlike an offset, it also holds at
    # other levels.
    heeded, (least, most) = iterate.heeded, tuning.HEEDED_RANGE
    if excess(least) > 0 > excess(most):
        heeded = brentq(excess, least, most, xtol=0.003)
    iterate.heed(heeded)
    iterate.corrections = np.nan_to_num(theirs - iterate.variant.margins, posinf=0, neginf=0)
    iterate.update()


def corrections(model: Model, funnel: Funnel, level: float, margins: Floats) -> Floats:
    """What to add to a design's `margins` to get the checker's; both shaped (sample, literal).

    A dip between two samples counts against both. It is NaN from where the checker gives up.
    """
    times, theirs, swept = [0.0], [margins[0]], [margins[0]]
    added = np.zeros(margins.shape)
    try:
        for time, at_end, on_the_way in _checked_margins(model, funnel, level):
            times.append(time)
            theirs.append(at_end)
            swept.append(on_the_way)
    except NotEnclosedError:
        added[:] = np.nan
    reached = model.times[model.times <= times[-1] * (1 + 1e-9)]
    nearest = np.searchsorted(np.convolve(times, [0.5, 0.5], "valid")[: len(times) - 1], reached)
    table, along, limits = np.array(theirs), np.array(swept), model.literals.limits
    found, dips = table[nearest], np.zeros((len(nearest) + 1, margins.shape[1]))
    for sample, (first, last) in enumerate(pairwise(nearest), start=1):
        least = along[min(first + 1, last) : last + 1].min(axis=0)
        dips[sample] = np.minimum(least - np.minimum(table[first], table[last]), 0)
        found[sample, limits], dips[sample, limits] = least[limits], 0  # a command has no chord
    found += np.minimum(dips[:-1], dips[1:]) - margins[: len(nearest)]
    added[: len(nearest)] = np.nan_to_num(found, posinf=0, neginf=0)
    return added


def _checked_margins(
    model: Model, funnel: Funnel, level: float
) -> Iterator[tuple[float, Floats, Floats]]:
    """For each of the checker's substeps: its end time, the margins there, and those along it."""
    loop = ClosedLoop(model.given, level, funnel.precision, [0.0] * model.plant.remembered)
    states, rows = loop.start(), loop.rows
    conditions, names = (
        Conditions(model.problem, model.plant.remembered),
        frozenset(model.problem.state_names),
    )
    own = np.r_[rows.measured, rows.command]
    asked = model.literals.margins[: model.literals.ranges.start]
    curved = np.array([not is_affine(margin, names) for margin in asked], bool)

    def least(moved: Zonotope | Sweep, time: float) -> tuple[float, Floats, Floats]:
        end, bulge = (
            (moved.end, moved.bulge) if isinstance(moved, Sweep) else (moved, 0 * moved.fuzz)
        )
        centre, radii = end.centre[own], end.radii + bulge
        normals = np.zeros((model.literals.normal_count, rows.size))
        thinness = np.zeros(len(normals))
        if len(normals):
            normals[:, rows.states] = model.normals_at(centre[rows.states], time)
            widths = end.extent(normals, end.centre).high + abs(normals) @ bulge
            thinness = widths / (abs(normals) @ radii + 1e-100)
        at_end = model.least(np.concatenate([centre, radii[own], thinness, [time]]))
        on_the_way = at_end.copy()
        if curved.any():
            at_centre = model.least(np.concatenate([centre, 0 * centre, thinness, [time]]))
            is_near = (abs(at_end) < (at_centre - at_end) / 2)[: len(curved)]  # to its boundary
            for n in np.flatnonzero(curved & is_near).tolist():
                on_the_way[n] = conditions.least(asked[n], moved)
        return time, at_end, on_the_way

    last, instants = len(funnel.gains) - 1, sum(map(len, funnel.automaton.layers))
    steps = instants - (not funnel.holds[instants - 1].any())
    if funnel.settling:
        steps = last + 1 + min(2 * funnel.settling, sum(model.timing.settling))
    for step in range(steps):
        n = min(step, last)
        times = funnel.times[n : n + 2]
        later = (step - n) * (times[1] - times[0])  # for ever, the last step repeats
        states = states.at(rows.time, times[0])
        states = loop.decided(states, funnel.states[n], *funnel.linear(n))
        for moved in loop.moved(states, times):
            if isinstance(moved, Sweep):
                yield least(moved, moved.end.centre[rows.time] + later)
            else:
                states = moved
        if model.problem.is_discrete:
            yield least(states, times[1] + later)
