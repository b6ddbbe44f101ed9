"""The part of a formula that a point can be routed through: a few states, and one branch."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, product

from drstl_cli.engines.gains import tuning
from drstl_cli.expression.tree import is_affine, names
from drstl_cli.problem.model import Problem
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


def states_to_route(problem: Problem) -> list[str]:
    """The states to route a point in, at most three: first those that obstacles read, then goals.

    Empty if the formula leaves no choice of route.
    """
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


def branches(formula: Formula, is_goal: bool = False) -> Iterator[Formula]:
    """Yields the formula with one part of each disjunction, except for those held over time."""
    if isinstance(formula, Or) and (is_goal or not is_condition(formula)):
        for part in formula.parts:
            yield from branches(part, is_goal)
    elif isinstance(formula, And) and not is_condition(formula):
        each = (
            list(islice(branches(p, is_goal), tuning.MOST_ROUTED_BRANCHES)) for p in formula.parts
        )
        yield from map(And, product(*each))
    elif isinstance(formula, Eventually):
        yield from (replace(formula, body=body) for body in branches(formula.body, True))
    elif isinstance(formula, Until):
        yield from (replace(formula, right=right) for right in branches(formula.right, True))
    else:
        yield formula


def projected(formula: Formula, kept: frozenset[str], end: float) -> Formula:
    """Drops comparisons that read variables not `kept`, and cuts each Always short at `end`.

    The formula must be in normal form.
    """
    formula = in_literals(formula) if is_condition(formula) else formula
    if isinstance(formula, Atom | Not):
        return formula if names(margin(formula)) <= kept else TRUE
    inner = partial(projected, kept=kept, end=end)
    if isinstance(formula, And | Or):
        return replace(formula, parts=tuple(map(inner, formula.parts)))
    if isinstance(formula, Until):
        return replace(formula, left=inner(formula.left), right=inner(formula.right))
    lasts = isinstance(formula, Always) and formula.end > end
    return replace(formula, end=end if lasts else formula.end, body=inner(formula.body))
