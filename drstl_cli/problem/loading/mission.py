"""The section `formula`, and what the kind of system asks of it."""

from __future__ import annotations

import math
from dataclasses import replace

from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Settings
from drstl_cli.stl.forever import endless, misplaced
from drstl_cli.stl.formula import (
    And,
    Atom,
    Formula,
    Not,
    Or,
    Until,
    describe,
    horizon,
    is_condition,
    margin,
)


def read_formula(node: Node, scope: Scope, settings: Settings, is_discrete: bool) -> Formula:
    formula = scope.formula(node, temporal=True, hold_in_window=settings.until == "window")
    if math.isinf(horizon(formula)):
        raise Fault(node.say("the windows add up to an infinite time; shorten them"))
    _check_for_ever(formula, node)
    if is_discrete and settings.period:
        formula = _on_instants(formula, settings.period, node)
    if horizon(formula) == 0 and not endless(formula):
        cause = "the formula is settled at time 0, so there is nothing to control"
        raise Fault(node.say(f"{cause}; give an operator a window that ends later, as in F[0,4] p"))
    return formula


def _check_for_ever(formula: Formula, node: Node) -> None:
    for always in endless(formula):
        name = quote(always.text)
        if not is_condition(always.body):
            cause = f"{name} holds for ever, so its operand may have no temporal operator"
            raise Fault(node.say(f"{cause}; give it a window, as in G[0,60]"))
        if TIME in names(margin(always.body)):
            cause = f"{name} reads the time `t`, so no fixed point can show that it holds for ever"
            raise Fault(node.say(f"{cause}; give it a window, or make the time a periodic state"))
    for always in misplaced(formula):
        cause = f"{quote(always.text)} holds for ever, so it may stand only in a conjunction"
        raise Fault(node.say(f"{cause} or under F[a,b]; move it, or give it a window"))


def _on_instants(formula: Formula, period: float, node: Node) -> Formula:
    """The same formula in discrete time, with each window cut to the instants within it."""
    if isinstance(formula, Atom) or is_condition(formula):
        return formula
    if isinstance(formula, And | Or):
        return replace(formula, parts=tuple(_on_instants(p, period, node) for p in formula.parts))
    if isinstance(formula, Not):
        return replace(formula, body=_on_instants(formula.body, period, node))
    start, end = _instant(formula.start, period, up=True), _instant(formula.end, period, up=False)
    if start > end:
        cause = f"the window of {quote(describe(formula))} holds no instant, as a step lasts"
        raise Fault(node.say(f"{cause} {period:g}; widen it, or set synthesis.period"))
    if isinstance(formula, Until):
        left, right = (_on_instants(side, period, node) for side in (formula.left, formula.right))
        hold_from = _instant(formula.hold_from, period, up=True)
        return Until(start, end, left, right, hold_from, text=formula.text)
    return replace(formula, start=start, end=end, body=_on_instants(formula.body, period, node))


def _instant(time: float, period: float, up: bool) -> float:
    steps = time / period
    if math.isinf(steps) or math.isclose(steps, round(steps), rel_tol=1e-11):
        return time
    return period * (math.ceil(steps) if up else math.floor(steps))
