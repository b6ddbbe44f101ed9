"""Boxes of disturbances over which each rate takes its extremes over the whole set."""

from __future__ import annotations

import itertools
import math

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Boxes, Floats
from drstl_cli.expression.intervals import INTERVALS, Interval
from drstl_cli.expression.tree import Name, is_affine, names, parts
from drstl_cli.problem.model import Problem

add, mul = INTERVALS["add"], INTERVALS["mul"]


def disturbance_cover(problem: Problem, bound: float) -> Boxes:
    """One box is exact for a disturbance that each rate reads once. One that f is affine in takes
    its extremes at its two ends. Any other is cut into slices, as is a ball that one rate reads.
    """
    ball = [problem.disturbances[n].name for n in problem.ball_members]
    is_round = any(len(names(rate).intersection(ball)) > 1 for rate in problem.dynamics)
    sides: dict[str, list[tuple[float, float]]] = {}
    sliced = []
    for name in (disturbance.name for disturbance in problem.disturbances):
        if is_round and name in ball:
            continue
        if all(list(parts(rate)).count(Name(name)) < 2 for rate in problem.dynamics):
            sides[name] = [(-1.0, 1.0)]
        elif len(sides) < 6 and all(is_affine(r, frozenset([name])) for r in problem.dynamics):
            sides[name] = [(-1.0, -1.0), (1.0, 1.0)]
        else:
            sliced.append(name)
    room = tuning.MOST_DISTURBANCE_BOXES / math.prod(map(len, sides.values()))
    count = max(int(room ** (1 / max(len(sliced) + is_round, 1))), 1)
    sides |= {name: list(itertools.pairwise(np.linspace(-1, 1, count + 1))) for name in sliced}
    round_boxes = ball_cover(len(ball), min(count, 32)) if is_round else np.empty((1, 0))
    units = [
        {**dict(zip(sides, box, strict=True)), **{n: (-r, r) for n, r in zip(ball, radii)}}  # noqa: B905
        for box in itertools.product(*sides.values())
        for radii in round_boxes
    ]
    table = np.array([[unit[d.name] for d in problem.disturbances] for unit in units])
    return scaled(
        problem, bound, Interval(*table.reshape(len(units), len(problem.disturbances), 2).T)
    )


def scaled(problem: Problem, bound: float, units: Boxes) -> Boxes:
    """Disturbances, from boxes in which -1 and 1 stand for the ends of each range."""
    low, high = np.empty((2, *units.low.shape))
    for n, d in enumerate(problem.disturbances):
        (below, above), center = d.sides, d.center
        reach = mul(bound, below)
        if below != above:
            center = add(center, mul(bound, mul(add(above, -below), 0.5)))
            reach = mul(bound, mul(add(above, below), 0.5))
        if d.fixed is not None:
            center, reach = mul(add(*d.fixed), 0.5), mul(add(d.fixed[1], -d.fixed[0]), 0.5)
        low[n], high[n] = add(center, mul(reach, Interval(units.low[n], units.high[n])))
    return Interval(low, high)


def ball_cover(dimensions: int, most: int) -> Floats:
    """The half-widths of centred boxes that together hold the unit ball, one box a row."""
    if dimensions == 1:
        return np.ones((1, 1))
    steps = max(int(most ** (1 / (dimensions - 1)) + 1e-9), 1)
    heights = np.sin(np.linspace(0, math.pi / 2, steps + 1))
    heights[-1] = 1.0
    # A point whose last coordinate is at least a has the others within a radius sqrt(1 - a²).
    radii = INTERVALS["sqrt"](INTERVALS["sub"](1.0, mul(heights[:-1], heights[:-1]))).high
    rest = ball_cover(dimensions - 1, most // steps)
    return np.array(
        [
            [*np.minimum(mul(row, float(radius)).high, 1.0), height]
            for radius, height in zip(radii, heights[1:], strict=True)
            for row in rest
        ]
    )
