"""Conditions as exact sets: comparisons are closed, complements are open, unions have no seams."""

from __future__ import annotations

from drstl_cli.expression.intervals import TINY
from drstl_cli.expression.tree import Call, Expression, call, fold, parts
from drstl_cli.stl.formula import And, Atom, Formula, Not, Or, Until, children, is_condition, walk
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.unions import bridges

_CAN_JUMP = ("sign", "floor", "ceil", "wrap", "atan2", "div", "tan", "pow", "if")


def in_literals(condition: Formula, spare: float = 0.0, negated: bool = False) -> Formula:
    """The set where a condition's robustness is at least `spare`, with `Not` on atoms only."""
    if isinstance(condition, Not):
        return in_literals(condition.body, spare, not negated)
    if isinstance(condition, And | Or):
        pieces = tuple(in_literals(part, spare, negated) for part in condition.parts)
        return (And if isinstance(condition, And) != negated else Or)(pieces)
    assert isinstance(condition, Atom)
    shifted = call("add" if negated else "sub", condition.margin, spare)
    atom = Atom(shifted if spare else condition.margin)
    return Not(atom) if negated else atom


def seamless(literals: Formula) -> Formula:
    """The same set, where each union also has parts that span the seams between its regions."""
    if isinstance(literals, And):
        return And(tuple(map(seamless, literals.parts)))
    return Or((*literals.parts, *bridges(literals))) if isinstance(literals, Or) else literals


def strict_margin(literals: Formula) -> Expression:
    """An expression that is at least 0 only where a condition in literals holds."""
    if isinstance(literals, And | Or):
        function = "min" if isinstance(literals, And) else "max"
        return fold(function, [strict_margin(part) for part in literals.parts])
    if isinstance(literals, Not):
        return call("sub", -TINY, strict_margin(literals.body))
    assert isinstance(literals, Atom)
    return literals.margin


def handover(until: Until) -> Formula | None:
    """For `p U q` with closed p and q, the condition `p | q`; otherwise None.

    A run that starts in p and keeps to `p | q` is still in p, or has met q where p ended.
    """
    if _is_closed(until.left) and _is_closed(until.right):
        return Or((until.left, until.right), text=until.left.text)
    return None


def conditions_of(formula: Formula) -> list[Formula]:
    """Every condition that a transition can ask for, in the order that a result numbers them."""

    def within(part: Formula) -> list[Formula]:
        if is_condition(part):
            return [part]
        either = handover(part) if isinstance(part, Until) else None
        return [c for child in children(part) for c in within(child)] + ([either] if either else [])

    return list(dict.fromkeys(within(normal_form(formula))))


def _is_closed(formula: Formula) -> bool:
    """Whether its form shows a condition to be a closed set: no complement, and no jump."""
    return is_condition(formula) and not any(
        isinstance(literal, Not)
        or (isinstance(literal, Atom) and any(map(_can_jump, parts(literal.margin))))
        for literal in walk(in_literals(formula))
    )


def _can_jump(part: Expression) -> bool:
    if not isinstance(part, Call) or part.function not in _CAN_JUMP:
        return False
    constant = getattr(part.arguments[-1], "value", None)
    if constant is not None and part.function in ("div", "pow"):
        return bool(part.function == "pow" and constant < 0)
    return True
