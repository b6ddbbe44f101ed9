"""Arithmetic text to an expression tree, with names resolved and constants folded."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import TypeVar

from lark import Token, Tree

from drstl_cli.expression.functions import LIBRARY, NO_FUNCTIONS, Functions, apply, join
from drstl_cli.expression.size import Gauge
from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.expression.syntax import (
    ARITHMETIC,
    NUMBER,
    Flaw,
    ParseError,
    Syntax,
    parse,
    refusal,
    span,
)
from drstl_cli.expression.tree import Expression, Name, Number

GRAMMAR = "?top: sum" + ARITHMETIC
OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
SUFFIXES = {"²": ("pow", 2.0), "³": ("pow", 3.0), "°": ("mul", math.pi / 180)}
# Where each rule's operands stand among its children, the rest being symbols.
OPERANDS = {
    **dict.fromkeys(["sum", "product", "power", "suffixed"], slice(0, None, 2)),
    **dict.fromkeys(["signed", "group"], slice(1, 2)),
    "call": slice(2, None, 2),
}
# Longer sums are balanced, so that they stay shallow.
LONGEST_CHAIN = 16
MAX_FLAWS = 10
# Stands in for a part that has a flaw.
UNKNOWN = Name("?")

# Gives what a name stands for, or raises ParseError.
Resolver = Callable[[str], Expression]
T = TypeVar("T")


def parse_expression(
    text: str, resolve: Resolver = Name, fields: Functions = NO_FUNCTIONS
) -> Expression:
    if re.fullmatch(f"[-+]?{NUMBER}", text) and math.isfinite(float(text)):
        return Number(float(text))
    builder = ExpressionBuilder(text, resolve, fields)
    return builder.finish(builder.expression(parse(GRAMMAR, text)), Gauge())


class ExpressionBuilder:
    """Walks a syntax tree. It carries on past a bad name, so that all of them are reported."""

    def __init__(self, text: str, resolve: Resolver, fields: Functions) -> None:
        self._fields = fields
        self._text = text
        self._resolve = resolve
        self._flaws: list[Flaw] = []
        self.failures = 0

    def finish(self, result: T, gauge: Gauge) -> T:
        if self.failures:
            raise ParseError(self._flaws)
        gauge.check(result)
        return result

    def source(self, node: Syntax) -> str:
        start, end = span(node)
        return " ".join(self._text[start:end].split())

    def note(self, node: Syntax, error: ParseError) -> None:
        self.failures += 1
        self._flaws += [Flaw(span(node)[0], flaw.message) for flaw in error.flaws]

    @property
    def gave_up(self) -> bool:
        return len(self._flaws) >= MAX_FLAWS

    def expression(self, node: Syntax) -> Expression:
        if self.gave_up:
            return UNKNOWN
        operands = [self.expression(child) for child in _operands(node)]
        try:
            if isinstance(node, Token):
                return self._resolve(str(node)) if node.type == "NAME" else _number(node)
            if node.data == "call":
                self.check_call(node, len(operands))
            return self._combine(node, operands)
        except ParseError as error:
            self.note(node, error)
            return UNKNOWN

    def check_call(self, node: Tree[Token], given: int) -> None:
        name = str(node.children[0])
        if name.lower() not in LIBRARY and name not in self._fields:
            product = f"for a product write {quote(name + ' * (...)')}"
            remedy = suggest(
                name, [*LIBRARY, *self._fields], f"{product}, or declare it under `fields`"
            )
            raise refusal(f"unknown function {quote(name)}; {remedy}")
        if name in self._fields:
            return
        count = LIBRARY[name.lower()][0]
        if given != count and (count is not None or given < 2):
            wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
            raise refusal(f"{quote(name)} takes {wanted}, not {given}; check the commas")
        source = self.source(node)
        if count is None and given > 2 and ", " in source and re.search(r"\W\d+,\d", source):
            raise refusal(
                f"{quote(source)} may hold a decimal comma; "
                "write decimals with a point, and a space after each comma"
            )

    def _combine(self, node: Tree[Token], operands: list[Expression]) -> Expression:
        try:
            if node.data == "call":
                name = str(node.children[0])
                return (self._fields.get(name) or LIBRARY[name.lower()][1])(*operands)
            return _arithmetic(node, operands)
        except ParseError as error:
            if not error.flaws:
                raise
            raise refusal(f"{quote(self.source(node))} {error}") from None


def _operands(node: Syntax) -> list[Syntax]:
    if isinstance(node, Token):
        return []
    return node.children[OPERANDS.get(node.data, slice(0))]


def _arithmetic(node: Tree[Token], operands: list[Expression]) -> Expression:
    if not operands:
        raise refusal("is true or false, but a number is needed here; check the parentheses")
    first = operands[0]
    if node.data == "group":
        return first
    if node.data == "signed":
        return apply("neg", first) if node.children[0] == "-" else first
    if node.data == "power":
        return apply("pow", *operands)
    if node.data == "suffixed":
        function, constant = SUFFIXES[str(node.children[1])]
        return apply(function, first, constant)
    rest = list(zip(map(str, node.children[1::2]), operands[1:], strict=True))
    if node.data == "sum" and len(rest) > LONGEST_CHAIN:
        return join("add", [first, *(x if sign == "+" else apply("neg", x) for sign, x in rest)])
    for symbol, operand in rest:
        first = apply(OPERATIONS[symbol], first, operand)
    return first


def _number(token: Token) -> Number:
    if math.isinf(float(token)):
        raise refusal(f"{quote(token)} is too large; keep constants below 1e308")
    return Number(float(token))
