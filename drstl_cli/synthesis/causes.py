"""Causes of an infeasible mission that show without solving: in its data, margin or sensors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, Expression, call, names
from drstl_cli.problem.enclosure import enclose
from drstl_cli.problem.loading.coverage import calls_of_data
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import And, Formula, Or, describe, horizon, margin
from drstl_cli.synthesis.unseen import unseen_modes

_STARTS = 4096  # points of the initial set that are tried


def plain_causes(problem: Problem) -> list[str]:
    """Each with its remedy. None is certain to be fatal, as the formula may have other branches."""
    found = *_starts_without_data(problem), *_emptied_regions(problem), *unseen_modes(problem)
    return list(dict.fromkeys(found))


def _starts_without_data(problem: Problem) -> Iterator[str]:
    starts = _starts(problem) if problem.data else {}
    inputs = {c.name: c.nearest(0.0) for c in problem.controls}
    inputs |= {d.name: d.calm for d in problem.disturbances}
    variables = {**starts, **inputs, TIME: 0.0}
    for data, lookup in calls_of_data(problem):
        if isinstance(data, Occupancy):
            pixels = zip(lookup.arguments[1:], data.arrays["free"].shape, strict=True)
            across, up = (abs(evaluate(x, variables) - size / 2) > size / 2 for x, size in pixels)
            lacks, remedy = across | up, "or check the map's `origin` and `resolution`"
        else:
            lacks, remedy = np.isnan(evaluate(lookup, variables)), "or give data that cover it"
        if np.any(lacks) and (read := [x for x in starts if x in names(lookup)]):
            place = ", ".join(f"{x} = {starts[x][np.argmax(lacks)]:g}" for x in read)
            name = quote(data.key.partition("/")[2])
            yield f"the start lies where {name} has no data, at {place}; move it, {remedy}"


def _starts(problem: Problem) -> dict[str, Any]:
    """Points of the initial set, many of them on the faces of its box."""
    initial, shape = problem.initial, (_STARTS, len(problem.axes))
    shares = np.random.default_rng(0).uniform(-0.25, 1.25, shape).clip(0, 1)
    points = initial.low + shares * np.subtract(initial.high, initial.low)
    if initial.condition:
        variables = dict(zip(problem.state_names, points.T, strict=True))
        points = points[evaluate(margin(initial.condition), variables) >= 0]
    return dict(zip(problem.state_names, points.T, strict=True))


def _emptied_regions(problem: Problem) -> Iterator[str]:
    if not (spare := problem.settings.margin):
        return
    has_map = any(isinstance(data, Occupancy) for data in problem.data.values())
    remedy = "lower it" + ", and give a robot's radius as its map's `radius`" * has_map
    for condition in conditions_of(problem.formula):
        for region in _emptied(condition, problem):
            yield (
                f"synthesis.margin shrinks every region by {spare:g}, which leaves nothing of "
                f"{quote(describe(region))}; {remedy}"
            )


def _emptied(condition: Formula, problem: Problem) -> list[Formula]:
    """The smallest named parts of a condition that have points, but none with the margin."""
    parts = condition.parts if isinstance(condition, And | Or) else ()
    is_named = condition.text in problem.predicates
    inner = [] if is_named else [found for part in parts for found in _emptied(part, problem)]
    if inner:
        return inner
    whole = margin(condition)
    shrunk = call("sub", whole, problem.settings.margin)
    return [condition] if not _has_room(shrunk, problem) and _has_room(whole, problem) else []


def _has_room(expression: Expression, problem: Problem) -> bool:
    """Whether it is at least 0 at some place on the grid, at some time."""
    ranges = {axis.name: (axis.low, axis.high) for axis in problem.axes}
    ranges[TIME] = 0.0, horizon(problem.formula)
    if not (read := {name: side for name, side in ranges.items() if name in names(expression)}):
        return bool(evaluate(expression, {}) >= 0)
    return enclose(expression, list(read), np.array(list(read.values())).T) is not None
