"""The formula tree. A formula without temporal operators is called a condition."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from drstl_cli.expression.tree import Expression, call, fold


@dataclass(frozen=True)
class Labelled:
    """The base of every formula node, which carries its source text."""

    # How the user spelt this part, such as `dock` or `G[8,8] B`; empty for parts we derived.
    text: str = field(default="", compare=False, kw_only=True)


@dataclass(frozen=True)
class Atom(Labelled):
    """An atomic predicate μ(x) >= 0, where μ is `margin`."""

    margin: Expression


@dataclass(frozen=True)
class Not(Labelled):
    """The negation `!body`."""

    body: Formula


@dataclass(frozen=True)
class And(Labelled):
    """The conjunction of `parts`."""

    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(Labelled):
    """The disjunction of `parts`."""

    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Always(Labelled):
    """`G[start,end] body`: the body holds at every time in the window, which may have no end."""

    start: float
    end: float
    body: Formula


@dataclass(frozen=True)
class Eventually(Labelled):
    """`F[start,end] body`: the body holds at some time in the window."""

    start: float
    end: float
    body: Formula


@dataclass(frozen=True)
class Until(Labelled):
    """`left U[start,end] right`: `right` holds at some time in the window, and `left` from
    `hold_from` up to and at that time.

    `hold_from` is 0 in the standard reading, and `start` in the window reading.
    """

    start: float
    end: float
    left: Formula
    right: Formula
    hold_from: float = 0.0


Temporal = Always | Eventually | Until
Formula = Atom | Not | And | Or | Always | Eventually | Until


def children(formula: Formula) -> tuple[Formula, ...]:
    if isinstance(formula, And | Or):
        return formula.parts
    if isinstance(formula, Until):
        return formula.left, formula.right
    return () if isinstance(formula, Atom) else (formula.body,)


def walk(formula: Formula) -> Iterator[Formula]:
    """The formula and all its parts, parents first."""
    yield formula
    for child in children(formula):
        yield from walk(child)


def is_condition(formula: Formula) -> bool:
    """Whether the formula has no temporal operator."""
    return not any(isinstance(part, Temporal) for part in walk(formula))


def outer_operators(formula: Formula) -> list[Temporal]:
    """The temporal operators that lie inside no other."""
    if isinstance(formula, Temporal):
        return [formula]
    return [operator for child in children(formula) for operator in outer_operators(child)]


def is_nested(formula: Formula) -> bool:
    """Whether some temporal operator lies inside another."""
    return not all(is_condition(c) for outer in outer_operators(formula) for c in children(outer))


def horizon(formula: Formula) -> float:
    """The last time that can matter to the formula, or from which all is the same for ever."""
    inner = max(map(horizon, children(formula)), default=0.0)
    if not isinstance(formula, Temporal):
        return inner
    return inner + (formula.start if formula.end == math.inf else formula.end)


def margin(condition: Formula) -> Expression:
    """A condition's space robustness, in the user's units."""
    if isinstance(condition, Atom):
        return condition.margin
    if isinstance(condition, Not):
        return call("neg", margin(condition.body))
    if isinstance(condition, And | Or):
        function = "min" if isinstance(condition, And) else "max"
        return fold(function, [margin(part) for part in condition.parts])
    raise TypeError(f"{describe(condition)} is not a condition")


def describe(formula: Formula) -> str:
    """The formula in drstl's own spelling, with the user's names for conditions."""
    if formula.text and is_condition(formula):
        return formula.text
    if isinstance(formula, Atom):
        return "(a comparison)"
    if isinstance(formula, Not):
        return "!" + _operand(formula.body)
    if isinstance(formula, And | Or):
        return (" & " if isinstance(formula, And) else " | ").join(map(_operand, formula.parts))
    window = f"[{formula.start:g},{formula.end:g}]"
    window = "" if window == "[0,inf]" else window
    if isinstance(formula, Until):
        return f"{_operand(formula.left)} U{window} {_operand(formula.right)}"
    return f"{'G' if isinstance(formula, Always) else 'F'}{window} {_operand(formula.body)}"


def _operand(formula: Formula) -> str:
    text = describe(formula)
    bare = text.isidentifier() or isinstance(formula, Not | Always | Eventually)
    return text if bare else f"({text})"
