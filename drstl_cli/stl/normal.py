"""Negation normal form: negations pushed down to the conditions."""

from __future__ import annotations

from drstl_cli.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Not,
    Or,
    Until,
    is_condition,
)


def normal_form(formula: Formula, negated: bool = False) -> Formula:
    """A formula that implies this one (or its negation), with `Not` inside conditions only."""
    if is_condition(formula):
        if negated:
            return formula.body if isinstance(formula, Not) else Not(formula)
        return formula
    if isinstance(formula, Not):
        return normal_form(formula.body, not negated)
    if isinstance(formula, And | Or):
        join = And if isinstance(formula, And) != negated else Or
        parts = [normal_form(part, negated) for part in formula.parts]
        return join(tuple(piece for part in parts for piece in _pieces(part, join)))
    if isinstance(formula, Always | Eventually):
        operator = Always if isinstance(formula, Always) != negated else Eventually
        return operator(formula.start, formula.end, normal_form(formula.body, negated))
    assert isinstance(formula, Until)
    left, right = normal_form(formula.left, negated), normal_form(formula.right, negated)
    if not negated:
        return Until(formula.start, formula.end, left, right, formula.hold_from)
    # An Until fails if its right side never comes, or if its left side fails first: before the
    # window, or within it. Only traces on which both change at one instant are given up.
    return Or(
        (
            Always(formula.start, formula.end, right),
            Eventually(formula.hold_from, formula.start, left),
            Until(formula.start, formula.end, right, left, formula.start),
        )
    )


def _pieces(formula: Formula, join: type[And | Or]) -> tuple[Formula, ...]:
    if isinstance(formula, join) and not is_condition(formula):
        return formula.parts
    return (formula,)


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    """The parts of a formula in normal form that must all hold."""
    return _pieces(formula, And)


def branches(formula: Formula) -> list[tuple[Formula, ...]]:
    """The disjunctive normal form of a formula in normal form, over its outer operators."""
    if is_condition(formula) or not isinstance(formula, And | Or):
        return [(formula,)]
    if isinstance(formula, Or):
        return [branch for part in formula.parts for branch in branches(part)]
    product: list[tuple[Formula, ...]] = [()]
    for part in formula.parts:
        product = [before + branch for before in product for branch in branches(part)]
    return product
