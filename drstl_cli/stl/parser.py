"""The parser of formulas, from text to a formula tree."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from lark import Token, Tree

from drstl_cli.expression.functions import NO_FUNCTIONS, Functions, apply, join
from drstl_cli.expression.parser import UNKNOWN, ExpressionBuilder, Resolver, parse_expression
from drstl_cli.expression.size import Gauge, arguments_of
from drstl_cli.expression.spelling import quote
from drstl_cli.expression.syntax import ParseError, Syntax, parse, refusal
from drstl_cli.expression.tree import Expression, Name, Number
from drstl_cli.stl.formula import Always, And, Atom, Eventually, Formula, Not, Or, Until, children
from drstl_cli.stl.grammar import FORMULA_HINTS, GRAMMAR, NEEDS_WINDOW, UNARY_WORDS

TRUE = Atom(Number(1.0), text="true")
FALSE = Atom(Number(-1.0), text="false")


def parse_formula(
    text: str,
    predicate: Callable[[str], Formula],
    resolve: Resolver = Name,
    *,
    hold_in_window: bool = False,
    temporal: bool = True,
    gauge: Gauge | None = None,
    fields: Functions = NO_FUNCTIONS,
) -> Formula:
    """Read a formula. `predicate` and `resolve` give the meaning of names, or raise ParseError.

    `hold_in_window` picks the window reading of Until. Without `temporal`, it must be a condition.
    """
    builder = _FormulaBuilder(text, resolve, fields, predicate, hold_in_window, temporal)
    formula = builder.formula(parse(GRAMMAR, text, FORMULA_HINTS))
    return builder.finish(formula, gauge or Gauge(parts_of))


def parse_branching(
    text: str,
    predicate: Callable[[str], Formula],
    resolve: Resolver = Name,
    fields: Functions = NO_FUNCTIONS,
) -> Expression:
    """Read an expression that may hold `if(condition, a, b)`."""
    if not re.search(r"\bif\s*\(", text, re.IGNORECASE):
        return parse_expression(text, resolve, fields)  # its messages expect no condition
    builder = _FormulaBuilder(
        text, resolve, fields, predicate, hold_in_window=False, temporal=False
    )
    return builder.finish(builder.expression(parse(GRAMMAR, text, FORMULA_HINTS)), Gauge())


def parts_of(node: Formula | Expression) -> Sequence[object]:
    """The children of a node, down through its arithmetic, as the limit on size counts them."""
    if isinstance(node, Expression):
        return arguments_of(node)
    return (node.margin,) if isinstance(node, Atom) else children(node)


def connect(kind: type[And] | type[Or], parts: Sequence[Formula]) -> Formula:
    """One flat And or Or. A part that has a text of its own stays whole."""
    flat: list[Formula] = []
    for part in parts:
        flat += children(part) if isinstance(part, kind) and not part.text else [part]
    return flat[0] if len(flat) == 1 else kind(tuple(flat))


class _FormulaBuilder(ExpressionBuilder):
    """A builder of a formula from its syntax tree, which collects every fault on the way."""

    def __init__(
        self,
        text: str,
        resolve: Resolver,
        fields: Functions,
        predicate: Callable[[str], Formula],
        hold_in_window: bool,
        temporal: bool,
    ) -> None:
        super().__init__(text, resolve, fields)
        self._predicate = predicate
        self._hold_in_window = hold_in_window
        self._allows_temporal = temporal
        self._in_if = False

    def formula(self, node: Syntax) -> Formula:
        try:
            return FALSE if self.gave_up else self._build(node)
        except ParseError as error:
            self.note(node, error)
            return FALSE

    def expression(self, node: Syntax) -> Expression:
        if isinstance(node, Token) or node.data != "call" or str(node.children[0]).lower() != "if":
            return super().expression(node)
        if len(arguments := node.children[2::2]) != 3:
            self.note(node, refusal("`if` takes 3 arguments; write if(condition, a, b)"))
            return UNKNOWN
        was_in_if, self._in_if = self._in_if, True
        condition = self.formula(arguments[0])
        self._in_if = was_in_if
        met, otherwise = map(self.expression, arguments[1:])
        try:
            Gauge(parts_of).check(condition)
        except ParseError as error:
            self.note(node, error)
            return UNKNOWN
        while isinstance(condition, Not):
            condition, met, otherwise = condition.body, otherwise, met
        if isinstance(test := _test_of(condition), Number):
            return met if test.value >= 0 else otherwise
        return apply("if", test, met, otherwise)

    def _build(self, node: Syntax) -> Formula:
        if isinstance(node, Token):
            if node.type == "NAME":
                return self._predicate(str(node))
            raise self._not_a_condition(node)
        parts = node.children
        match node.data:
            case "group":
                return self.formula(parts[1])
            case "top":
                return Or((Not(self.formula(parts[0])), self.formula(parts[2])))
            case "disjunction":
                return connect(Or, [self.formula(part) for part in parts[::2]])
            case "conjunction":
                return connect(And, [self.formula(part) for part in parts[::2]])
            case "negation":
                return Not(self.formula(parts[1]))
            case "comparison":
                return self._comparison(node)
            case "temporal":
                kind = Always if _type(parts[0]) == "ALWAYS" else Eventually
                body = self.formula(parts[2])
                return kind(*self._window(parts[1], kind is Always), body, text=self.source(node))
            case "forever":
                self._check_temporal()
                return Always(0.0, math.inf, self.formula(parts[1]), text=self.source(node))
            case "binary":
                return self._until(node)
        raise self._not_a_condition(node)

    def _not_a_condition(self, node: Syntax) -> ParseError:
        source = self.source(node)
        if re.match(rf"{UNARY_WORDS}\s*\(", source):
            return refusal(f"{quote(source)} has no window; {NEEDS_WINDOW}")
        return refusal(f"{quote(source)} is a number, not a condition; compare it, as in x <= 1")

    def _comparison(self, node: Tree[Token]) -> Formula:
        sides = [self.expression(side) for side in node.children[::2]]
        source = self.source(node)
        atoms: list[Formula] = []
        for left, symbol, right in zip(sides, node.children[1::2], sides[1:], strict=False):
            if _type(symbol) == "EQUAL":
                raise refusal(
                    f"{quote(source)} tests equality, which leaves no margin for a disturbance; "
                    "use <= or >= with a tolerance, as in abs(x - 1) <= 0.1"
                )
            larger, smaller = (left, right) if _type(symbol) == "ABOVE" else (right, left)
            if self._in_if and symbol in ("<", ">"):  # which branch is taken at a tie matters
                atoms.append(Not(Atom(apply("sub", smaller, larger))))
            else:
                atoms.append(Atom(apply("sub", larger, smaller)))
        return replace(connect(And, atoms), text=source)

    def _until(self, node: Tree[Token]) -> Formula:
        source = self.source(node)
        if len(node.children) > 4:
            raise refusal(f"{quote(source)} can be grouped in two ways; add parentheses")
        first, symbol, window, second = node.children
        left, right = self.formula(first), self.formula(second)
        start, end = self._window(window)
        hold_from = start if self._hold_in_window else 0.0
        until = Until(start, end, left, right, hold_from, text=source)
        if _type(symbol) == "UNTIL":
            return until
        return Or((Always(hold_from, end, left, text=source), until), text=source)

    def _check_temporal(self) -> None:
        if self._in_if or not self._allows_temporal:
            raise refusal(
                "a predicate or an `if` cannot hold a temporal operator; move it to `formula`"
            )

    def _end(self, limit: Syntax, may_be_endless: bool) -> Expression:
        if self.source(limit).lower() in ("inf", "infinity"):
            with suppress(ParseError):  # a name that the file declares wins
                return self._resolve(self.source(limit))
            if may_be_endless:
                return Number(math.inf)
            raise refusal(f"`inf` is not finite; {NEEDS_WINDOW}")
        return self.expression(limit)

    def _window(self, node: Syntax, may_be_endless: bool = False) -> tuple[float, float]:
        assert isinstance(node, Tree)
        self._check_temporal()
        window = f"the window {quote(self.source(node))}"
        earlier_failures = self.failures
        start, end = self.expression(node.children[1]), self._end(node.children[3], may_be_endless)
        if self.failures > earlier_failures or self.gave_up:
            raise ParseError
        if not (isinstance(start, Number) and isinstance(end, Number)):
            raise refusal(f"{window} is not constant; use only numbers and parameters in it")
        if start.value < 0:
            raise refusal(f"{window} starts before time 0; start it at 0 or later")
        # Ends such as 3 * 0.1 and 0.3 are meant to be the same instant.
        if start.value > end.value * (1 + 1e-12):
            raise refusal(f"{window} is reversed; put the earlier time first")
        return abs(min(start.value, end.value)), abs(end.value)


def _test_of(condition: Formula) -> Expression:
    """An expression that is at least 0 exactly where a condition holds."""
    if isinstance(condition, Atom):
        return condition.margin
    tests = list(map(_test_of, children(condition)))
    if isinstance(condition, Not):
        return apply("if", tests[0], -1, 1)
    return join("min" if isinstance(condition, And) else "max", tests)


def _type(symbol: Syntax) -> str:
    assert isinstance(symbol, Token)
    return symbol.type
