"""The finite sets of controls and disturbances that the two players choose from."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from drstl_cli.expression.tree import is_affine
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Control, Problem


def product(choices: Sequence[Sequence[float] | Floats]) -> Floats:
    """Every combination, one a row. With nothing to choose there is one empty row."""
    return np.array(list(itertools.product(*choices)), dtype=np.float64, ndmin=2)


def enters_affinely(problem: Problem, *inputs: str) -> bool:
    return all(is_affine(rate, frozenset(inputs)) for rate in problem.dynamics)


def control_values(control: Control, levels: int, exact: bool = False) -> Floats:
    """One control's samples: its listed values, or levels spread evenly over its range.

    A count in the problem overrides `levels`. Only `exact` samples lie on the range's very ends.
    """
    if control.values is not None:
        return np.unique(control.values)
    # A hair inside the range, so that rounding cannot carry a state past a limit it is driven to.
    middle, reach = (control.low + control.high) / 2, (control.high - control.low) / 2
    count = control.levels or levels
    return np.unique(
        middle + reach * (1 if exact else 1 - 1e-11) * np.linspace(-1, 1, count) * (count > 1)
    )


def control_samples(problem: Problem, levels: Sequence[int]) -> Floats:
    return product([control_values(c, n) for c, n in zip(problem.controls, levels, strict=True)])


def with_midpoints(problem: Problem, controls: Floats, most: int) -> Floats:
    """The solver's control samples, followed by those halfway between them.

    A controller with more to choose from than the solver assumed gains a little at each step,
    which makes up for what interpolation error takes.
    """
    choices = [np.unique(column) for column in controls.T]
    for index, control in enumerate(problem.controls):
        values = choices[index]
        finer = np.union1d(values, (values[1:] + values[:-1]) / 2)
        fits = math.prod(map(len, choices)) // len(values) * len(finer) <= most
        if fits and control.levels is None and control.values is None:
            choices[index] = finer
    known = set(map(tuple, controls))
    return np.vstack([controls, *(row for row in product(choices) if tuple(row) not in known)])


def disturbances_at(problem: Problem, bound: float, units: Floats) -> Floats:
    """Disturbances from points of the unit box or ball, which lie along the last dimension."""
    low, high = np.reshape([d.interval(bound) for d in problem.disturbances], (-1, 2)).T
    return np.asarray((low + high) / 2 + units * (high - low) / 2)


def covering_units(problem: Problem, levels: Sequence[int]) -> Floats:
    """Points whose convex hull holds the whole unit set, with `levels` across each range."""
    members = problem.ball_members
    box = product(
        [
            np.linspace(-1, 1, count) if count > 1 and index not in members else [0.0]
            for index, count in enumerate(levels)
        ]
    )
    if not members:
        return box
    shell = _polytope_round_ball(len(members))
    radii = np.linspace(1, 0, max(levels[index] for index in members) // 2 + 1)[:-1]
    ball = np.concatenate([np.zeros((1, len(members))), *(radius * shell for radius in radii)])
    units = np.repeat(box, len(ball), axis=0)
    units[:, members] = np.tile(ball, (len(box), 1))
    return units


def _polytope_round_ball(dimensions: int) -> Floats:
    """Vertices of a polytope that holds the unit ball: a circumscribed polygon, swept round."""
    sides = {2: 16, 3: 12}.get(dimensions, 8)
    angles = np.linspace(-math.pi / 2, math.pi / 2, sides // 2 + 1)
    vertices = np.array([[-1.0], [1.0]])
    for _ in range(dimensions - 1):
        rings = [
            np.column_stack([math.cos(a) * vertices, np.full(len(vertices), math.sin(a))])
            for a in angles
        ]
        vertices = np.unique(np.concatenate(rings).round(12) + 0.0, axis=0) / math.cos(
            math.pi / sides
        )
    return vertices


def thinned(levels: list[int], adjustable: list[bool], most: int, fewest: int) -> list[int]:
    """The counts of levels, with the largest adjustable ones halved until their product is at most
    `most`, or they are down to `fewest`.
    """
    levels = levels.copy()
    while math.prod(levels) > most:
        longest = max(range(len(levels)), key=lambda i: levels[i] * adjustable[i])
        if not adjustable[longest] or levels[longest] <= fewest:
            break
        levels[longest] = max(fewest, (levels[longest] // 2) | 1 if levels[longest] > 3 else 2)
    return levels
