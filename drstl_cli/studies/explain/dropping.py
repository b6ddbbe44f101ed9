"""The ways to drop one requirement from a formula. Each gives an easier formula, never a harder."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from drstl_cli.stl.formula import Always, And, Formula, Not, Or, Temporal, Until, is_condition


class Drop(NamedTuple):
    """One requirement of a formula, and the formula that is left without it."""

    part: Formula  # the requirement, with its negation if it has one
    rest: Formula | None  # None if nothing is left


def drops(formula: Formula, negated: bool = False) -> Iterator[Drop]:
    """Each way to take one outer operator as met. Under a negation, it is taken as false."""
    if is_condition(formula) or not isinstance(formula, Not | And | Or):
        yield Drop(Not(formula) if negated else formula, None)
    elif isinstance(formula, Not):
        for part, rest in drops(formula.body, not negated):
            yield Drop(part, rest and Not(rest))
    else:
        yield from _drops_among_parts(formula, negated)


def _drops_among_parts(formula: And | Or, negated: bool) -> Iterator[Drop]:
    is_choice, is_met = isinstance(formula, Or) != negated, False
    for index, child in enumerate(formula.parts):
        for part, rest in drops(child, negated):
            if rest is None and is_choice:
                is_met = True
                continue
            kept = (*formula.parts[:index], *([rest] if rest else []), *formula.parts[index + 1 :])
            yield Drop(part, kept[0] if len(kept) == 1 else type(formula)(kept))
    if is_met:  # one alternative that is met meets the whole choice, so the choice goes as one
        yield Drop(Not(formula) if negated else formula, None)


def spell(formula: Formula) -> str:
    """Text that reads back as this formula. `describe` is for people, and rounds the windows."""
    if formula.text and is_condition(formula):
        return formula.text
    if isinstance(formula, Not):
        return f"!({spell(formula.body)})"
    if isinstance(formula, And | Or):
        joint = " & " if isinstance(formula, And) else " | "
        return joint.join(f"({spell(part)})" for part in formula.parts)
    assert isinstance(formula, Temporal)
    window = f"[{formula.start!r},{formula.end!r}]"
    if isinstance(formula, Until):
        return f"({spell(formula.left)}) U{window} ({spell(formula.right)})"
    return f"{'G' if isinstance(formula, Always) else 'F'}{window} ({spell(formula.body)})"
