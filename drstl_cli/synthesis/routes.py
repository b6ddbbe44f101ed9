"""Routes for a funnel from the reachability solver, which finds the way through the formula."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, product
from pathlib import Path

import numpy as np

from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.gains.routes import Route
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import largest_winning
from drstl_cli.engines.grid.controllers import Solver
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.errors import InputError
from drstl_cli.expression.tree import TIME, Name, call, is_affine, names
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Control, Disturbance, InitialSet, Loop, Problem, Settings
from drstl_cli.progress import Progress
from drstl_cli.stl.conditions import conditions_of, in_literals
from drstl_cli.stl.formula import (
    Always,
    And,
    Atom,
    Eventually,
    Formula,
    Not,
    Or,
    Until,
    horizon,
    is_condition,
    margin,
    walk,
)
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.parser import TRUE
from drstl_cli.validation.adversaries import Constant
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import UNDISTURBED, roll_out
from drstl_cli.validation.starts import Starts


def rollout_of(lookahead: Lookahead, name: str, disturbance: Floats | None = None) -> Route:
    """From the middle of the initial set, under one disturbance; by default under the mean one."""
    problem = lookahead.scheme.problem
    push = lookahead.scheme.disturbances.mean(axis=0) if disturbance is None else disturbance
    steady = Constant(Starts(problem).landmarks[:, :1], push[None], UNDISTURBED)
    traces = roll_out(LookaheadLaw(lookahead), [steady], Rig(problem.loop))
    return Route(
        name, traces.times, dict(zip(problem.state_names, traces.states[..., 0], strict=True))
    )


def routes_of_a_point(problem: Problem, beside: Path, progress: Progress) -> Iterator[Route]:
    """For each of a few branches, the way of the slowest point that meets it.

    The point moves freely along two or three states, and ignores all that reads another.
    """
    formula, states = normal_form(problem.formula), _states_to_route(problem)
    branches = list(islice(_branches(formula), tuning.MOST_ROUTED_BRANCHES)) if states else []
    for number, branch in enumerate(branches, start=1):
        progress.begin("finding a route", 1)
        with suppress(InputError):  # it is past a limit of the solver
            point = _point(problem, branch, states)
            method = Direct(point, progress.muted(), horizon(formula) / tuning.ROUTE_STEPS)
            if (level := _slowest(method)) is not None:
                lookahead = Solver(method, beside, progress.muted()).at(level).lookahead
                name = "a point's route" + f" for branch {number}" * (len(branches) > 1)
                yield rollout_of(lookahead, name, np.array([level]))


def _slowest(method: Direct) -> float | None:
    """The level that leaves a point a tenth more speed than it needs.

    Interpolation wears away a goal of a cell or so. A way that nearly meets it is then taken.
    """
    margin_at, top = partial(method.least_initial_value, method.game), tuning.ROUTE_SPEED
    worn = margin_at(top / 2)
    spare = 1 - worn if -math.inf < worn < 0 else 0.0
    claim = largest_winning(lambda k: margin_at(k) + spare, method.levels, top - 1, growth=1.1)
    return None if claim is None else max(top - 1.1 * (top - claim.bound), 0.0)


def _states_to_route(problem: Problem) -> list[str]:
    """Those that the obstacles read, and then the goals. None if there is no way to choose."""
    by_obstacles, by_all = Counter[str](), Counter[str]()
    for condition in map(in_literals, conditions_of(problem.formula)):
        for part in walk(condition):
            read = [x for x in problem.state_names if x in names(margin(part))]
            is_curved = isinstance(part, Atom) and not is_affine(part.margin, frozenset(read))
            is_hole = isinstance(part, Not) and not is_affine(margin(part), frozenset(read))
            by_all.update(read if isinstance(part, Atom) else ())
            if isinstance(part, Or) or is_hole or (is_curved and len(read) > 1):
                by_obstacles.update(read)
    choices = sum(
        isinstance(p, Eventually | Until | Or) for p in walk(normal_form(problem.formula))
    )
    if not (by_obstacles or choices > 1) or not horizon(problem.formula):
        return []
    ranked = sorted(by_all, key=lambda x: (-by_obstacles[x], -by_all[x]))
    return ranked[: 3 if len(by_obstacles) == 3 else 2]


def _branches(formula: Formula, is_goal: bool = False) -> Iterator[Formula]:
    """The formula with one part of each disjunction, but for those that are held over time."""
    if isinstance(formula, Or) and (is_goal or not is_condition(formula)):
        for part in formula.parts:
            yield from _branches(part, is_goal)
    elif isinstance(formula, And) and not is_condition(formula):
        each = (
            list(islice(_branches(p, is_goal), tuning.MOST_ROUTED_BRANCHES)) for p in formula.parts
        )
        yield from map(And, product(*each))
    elif isinstance(formula, Eventually):
        yield from (replace(formula, body=body) for body in _branches(formula.body, True))
    elif isinstance(formula, Until):
        yield from (replace(formula, right=right) for right in _branches(formula.right, True))
    else:
        yield formula


def _point(problem: Problem, formula: Formula, states: list[str]) -> Problem:
    """Its disturbance takes away from its speed, which is in ranges a mission."""
    end, top = horizon(problem.formula), tuning.ROUTE_SPEED
    points = tuning.ROUTE_POINTS[len(states) - 1]
    moves = np.linspace(-1, 1, 5 if len(states) < 3 else 3)
    axes = [replace(a, points=points, is_open=False) for a in problem.axes if a.name in states]
    middles = problem.initial.middle
    start = tuple(float(middles[problem.state_names.index(axis.name)]) for axis in axes)
    speed = call("sub", top, Name("@slower"))
    return replace(
        problem,
        axes=tuple(axes),
        controls=tuple(Control(f"@{a.name} rate", -1.0, 1.0, values=tuple(moves)) for a in axes),
        disturbances=(Disturbance("@slower", scale=(0.0, 1.0)),),
        dynamics=tuple(
            call("mul", call("mul", Name(f"@{a.name} rate"), a.length / end), speed) for a in axes
        ),
        initial=InitialSet(start, start),
        formula=_projected(formula, frozenset([TIME, *states]), end),
        settings=Settings(max_bound=top, tolerance=top / 100, margin=problem.settings.margin),
        loop=Loop((0.0,) * len(axes), (0.0, 0.0), (0.0,) * len(axes)),
        is_discrete=False,
    )


def _projected(formula: Formula, kept: frozenset[str], end: float) -> Formula:
    """A formula in normal form, less what reads other variables or comes after an end."""
    formula = in_literals(formula) if is_condition(formula) else formula
    if isinstance(formula, Atom | Not):
        return formula if names(margin(formula)) <= kept else TRUE
    inner = partial(_projected, kept=kept, end=end)
    if isinstance(formula, And | Or):
        return replace(formula, parts=tuple(map(inner, formula.parts)))
    if isinstance(formula, Until):
        return replace(formula, left=inner(formula.left), right=inner(formula.right))
    lasts = isinstance(formula, Always) and formula.end > end
    return replace(formula, end=end if lasts else formula.end, body=inner(formula.body))
