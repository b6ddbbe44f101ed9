"""Finds the parts of an expression that are functions of one argument, such as v |v|.

Affine arithmetic would treat the two factors as independent. Relaxing them as one *curve* gives a
far smaller error. Every rewriting here is an identity of real numbers, and cancels nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import NamedTuple

from drstl_cli.expression.tree import Call, Data, Expression, Name, Number, call, names, parts

ARGUMENT = "0"  # the one variable of a curve; no file can declare it

_X = Name(ARGUMENT)
_NEVER_IN_A_CURVE = "lookup", "wrap"  # each has a rule of its own, which is tighter

Signed = list[tuple[int, Expression]]  # the terms of a sum, or the factors of a quotient


class _View(NamedTuple):
    """An expression as curve(argument). A constant has no argument."""

    curve: Expression
    argument: Expression | None


def with_curves(
    expressions: Sequence[Expression],
) -> tuple[list[Expression], dict[str, Expression]]:
    """Return the expressions with each curve replaced by a call, and the curves by call name."""
    finder = _Finder()
    rewritten = [finder.rewritten(finder.regrouped(each)) for each in expressions]
    return rewritten, {name: curve for curve, name in finder.curves.items()}


class _Finder:
    def __init__(self) -> None:
        self.curves: dict[Expression, str] = {}
        self._sums: dict[frozenset[object], Expression] = {}  # the first sum seen, by its terms
        self.view, self.regrouped = cache(self._view), cache(self._regrouped)

    def rewritten(self, node: Expression) -> Expression:
        if not isinstance(node, Call):
            return node
        curve, argument = self.view(node)
        if argument is not None and _is_composite(curve):
            name = self.curves.setdefault(curve, f"curve {len(self.curves)}")
            return call(name, self.rewritten(argument))
        return Call(node.function, tuple(map(self.rewritten, node.arguments)))

    def _regrouped(self, node: Expression) -> Expression:
        """Reorder each product so that factors with the same argument are next to one another."""
        if not isinstance(node, Call):
            return node
        node = Call(node.function, tuple(map(self.regrouped, node.arguments)))
        groups: dict[Expression | None, Signed] = {}
        for power, factor in _factors(node):
            groups.setdefault(self.view(factor).argument, []).append((power, factor))
        varying = [group for argument, group in groups.items() if argument is not None]
        if len(varying) < 2 or all(len(group) == 1 for group in varying):
            return node
        return reduce(partial(call, "mul"), map(_product, groups.values()))

    def _view(self, node: Expression) -> _View:
        """Write a node as a curve of the innermost part that carries all its variables."""
        if isinstance(node, Number | Data):
            return _View(node, None)
        if isinstance(node, Name) or node.function in _NEVER_IN_A_CURVE:
            return _View(_X, node)
        curves, arguments = zip(*map(self.view, node.arguments), strict=True)
        if len(distinct := set(arguments) - {None}) <= 1:
            is_square = node.function == "mul" and curves[0] == curves[1]  # so never negative
            curve = call("pow", curves[0], 2) if is_square else Call(node.function, curves)
            return _View(curve, distinct.pop() if distinct else None)
        return self._of_sum(node) if node.function in ("add", "sub") else _View(_X, node)

    def _of_sum(self, node: Expression) -> _View:
        """Write a sum as a curve, so that x - y, y - x and x + 1 - y get the same argument."""
        terms = _terms(node)
        varying = [(sign, term) for sign, term in terms if names(term)]
        same, opposite = (
            frozenset(Counter((side * sign, term) for sign, term in varying).items())
            for side in (1, -1)
        )
        if opposite in self._sums:
            argument, curve = self._sums[opposite], [(-1, _X)]
        else:
            argument, curve = self._sums.setdefault(same, _sum(varying)), [(1, _X)]
        return _View(_sum([*curve, *(each for each in terms if not names(each[1]))]), argument)


def _is_composite(curve: Expression) -> bool:
    """Whether a curve has several nonlinear parts. A single one is relaxed well anyway."""
    bends = 0
    for part in parts(curve):
        if isinstance(part, Call) and part.function not in ("add", "sub", "neg"):
            varying = [bool(names(each)) for each in part.arguments]
            is_scaling = {"mul": not all(varying), "div": not varying[-1]}.get(part.function)
            bends += 0 if is_scaling else sum(varying)
    return bends > 1


def _terms(node: Expression, sign: int = 1) -> Signed:
    match node:
        case Call("add", (a, b)):
            return _terms(a, sign) + _terms(b, sign)
        case Call("sub", (a, b)):
            return _terms(a, sign) + _terms(b, -sign)
        case Call("neg", (a,)):
            return _terms(a, -sign)
    return [(sign, node)]


def _factors(node: Expression) -> Signed:
    """List a product's factors. A divisor stays whole, as 1 / (1 / x) is not x at x = 0."""
    match node:
        case Call("mul", (a, b)):
            return _factors(a) + _factors(b)
        case Call("div", (a, b)):
            return [*_factors(a), (-1, b)]
        case Call("neg", (a,)):
            return [(1, Number(-1.0)), *_factors(a)]
    return [(1, node)]


def _sum(terms: Signed) -> Expression:
    (sign, first), *rest = terms
    total = first if sign > 0 else call("neg", first)
    for sign, term in rest:
        total = call("add" if sign > 0 else "sub", total, term)
    return total


def _product(factors: Signed) -> Expression:
    (power, first), *rest = factors
    product = first if power > 0 else call("div", 1, first)
    for power, factor in rest:
        product = call("mul" if power > 0 else "div", product, factor)
    return product
