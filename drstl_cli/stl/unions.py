"""Bridges: redundant terms of a union that span the seams where its regions touch or overlap.

They come from the consensus rule of Boolean algebra. If a or b always holds, as x <= 1 or x >= 1
does, then `A & B` implies `(a & A) | (b & B)`. Adding `A & B` to that union changes no point of it,
and gives it depth along the seam. Comparisons are matched in exact rational arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from drstl_cli.expression.tree import Call, Expression, Number, call, replace_part
from drstl_cli.stl.formula import And, Atom, Formula, Not, Or

_MOST_TERMS = 128  # past this no more bridges are sought, which only loses them

# A sum of multiples of parts that are not linear. The constant is the multiple of None.
Linear = dict[Expression | None, Fraction]
Direction = frozenset[tuple[Expression | None, Fraction]]


class _Side(NamedTuple):
    """The literal `direction + offset >= 0`, or `> 0` if it is not closed."""

    offset: Fraction
    closed: bool
    literal: Formula


Term = dict[Direction, _Side]  # a conjunction, with the tightest side in each direction


def bridges(union: Or) -> list[Formula]:
    """Conjunctions of literals that lie within the union, and within none of its own terms."""
    terms = _terms(union)
    given = len(terms)
    for index, term in enumerate(terms):  # the list grows, so bridges are bridged in turn
        for other in terms[:index]:
            for direction, side in term.items():
                facing = other.get(_opposite(direction))
                if len(terms) >= _MOST_TERMS or facing is None or not _cover(side, facing):
                    continue
                rest = [pair for pair in term.items() if pair[0] != direction]
                rest += [pair for pair in other.items() if pair[1] is not facing]
                bridge = _conjunction(rest)
                if _has_depth(bridge) and not any(_within(bridge, known) for known in terms):
                    terms.append(bridge)
    return [
        And(tuple(side.literal for side in term.values())) if term else Atom(Number(1.0))
        for index, term in enumerate(terms[given:], start=given + 1)
        if not any(_within(term, later) for later in terms[index:])
    ]


def _terms(formula: Formula) -> list[Term]:
    """Terms of the disjunctive normal form; all of them, unless there are too many."""
    if isinstance(formula, Or):
        return [term for part in formula.parts for term in _terms(part)][:_MOST_TERMS]
    if isinstance(formula, And):
        product: list[Term] = [{}]
        for choices in map(_terms, formula.parts):
            pairs = [(a, b) for a in product for b in choices][:_MOST_TERMS]
            product = [_conjunction([*a.items(), *b.items()]) for a, b in pairs]
        return product
    atom, closed = (formula.body, False) if isinstance(formula, Not) else (formula, True)
    assert isinstance(atom, Atom)
    form = _scaled(_linear(atom.margin), Fraction(1 if closed else -1))
    offset = form.pop(None, Fraction(0))
    if len(form) == 1:
        ((part, factor),) = form.items()
        if isinstance(part, Call) and part.function == "abs":  # |g| is the greater of g and -g
            signed = part.arguments[0], call("neg", part.arguments[0])
            atoms = (Atom(replace_part(atom.margin, part, inner)) for inner in signed)
            return _terms(
                (Or if factor > 0 else And)(tuple(a if closed else Not(a) for a in atoms))
            )
    if not form:
        return []
    size = max(map(abs, form.values()))
    return [{frozenset(_scaled(form, 1 / size).items()): _Side(offset / size, closed, formula)}]


def _linear(expression: Expression) -> Linear:
    if isinstance(expression, Number):
        return {None: Fraction(expression.value)}
    if isinstance(expression, Call) and expression.function in ("add", "sub", "neg", "mul", "div"):
        first, *others = map(_linear, expression.arguments)
        if not others:
            return _scaled(first, Fraction(-1))
        (second,) = others
        if expression.function in ("add", "sub"):
            sign = 1 if expression.function == "add" else -1
            zero = Fraction(0)
            return {k: first.get(k, zero) + sign * second.get(k, zero) for k in first | second}
        if second.keys() == {None} and second[None]:
            return _scaled(first, second[None] ** (1 if expression.function == "mul" else -1))
        if first.keys() == {None} and expression.function == "mul":
            return _scaled(second, first[None])
    return {expression: Fraction(1)}


def _scaled(form: Linear, factor: Fraction) -> Linear:
    return {part: value * factor for part, value in form.items() if value * factor}


def _opposite(direction: Direction) -> Direction:
    return frozenset((part, -value) for part, value in direction)


def _conjunction(sides: Iterable[tuple[Direction, _Side]]) -> Term:
    return dict(sorted(sides, key=lambda pair: pair[1][:2], reverse=True))


def _cover(side: _Side, facing: _Side) -> bool:
    """Whether one of two literals that face each other always holds."""
    overlap = side.offset + facing.offset
    return overlap > 0 or (overlap == 0 and (side.closed or facing.closed))


def _has_depth(term: Term) -> bool:
    facing = ((side, term.get(_opposite(direction))) for direction, side in term.items())
    return all(other is None or side.offset + other.offset > 0 for side, other in facing)


def _within(inner: Term, outer: Term) -> bool:
    return all(key in inner and inner[key][:2] <= side[:2] for key, side in outer.items())
