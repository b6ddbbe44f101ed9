"""Text to a Lark tree. Formulas extend the arithmetic grammar, and share its messages."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import quote

MAX_LENGTH = 20_000
MAX_NESTING = 100

NAME = r"[^\W\d²³][^\W²³]*"
NUMBER = r"([0-9]+(_[0-9]+)*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?"

# The grammar that includes this one says what may stand at the `top`, and so in parentheses.
ARITHMETIC = rf"""
?sum: product (ADDITIVE product)*
?product: signed (MULTIPLICATIVE signed)*
?signed: ADDITIVE signed | power
?power: suffixed (POWER signed)?
?suffixed: primary SUFFIX?
?primary: NUMBER | NAME | group | call
group: "(" top ")"
call: NAME "(" top ("," top)* ")"

ADDITIVE: /[-+]/
MULTIPLICATIVE: /[*\/]/
POWER.1: /\*\*|\^/
SUFFIX: /[²³°]/
NAME: /{NAME}/
NUMBER: /{NUMBER}/
%ignore /\s+/
"""

# One character for one, so that positions still point into the user's text.
TYPOGRAPHY = str.maketrans(
    {**dict.fromkeys("−–—‐‑‒﹣－", "-"), **dict.fromkeys("×·⋅∙∗", "*"), **dict.fromkeys("÷∕⁄", "/")}
)

Syntax = Tree[Token] | Token


class Flaw(NamedTuple):
    """One error in a text, with the position of the character at which it lies."""

    position: int
    message: str


class ParseError(InputError):
    """What is wrong with a text. No flaws means that it uses a name already reported as bad."""

    def __init__(self, flaws: Sequence[Flaw] = ()) -> None:
        super().__init__("\n".join(flaw.message for flaw in flaws))
        self.flaws = tuple(flaws)


def refusal(message: str, position: int = 0) -> ParseError:
    return ParseError([Flaw(position, message)])


# A pattern for the text round a syntax error, which is marked by NUL, and the remedy.
Hints = Sequence[tuple[str, str]]
HINTS: Hints = (
    (r"\0(?i:if|else)\b|\b(?i:if)\s+\0|\0\?", "write a choice as if(condition, a, b)"),
    (r"\d\0,\d|\d,\d+\0,", "write decimals with a point, as in 0.5"),
    (r"\0%", "write mod(a, b) for a remainder, and a percentage as a fraction"),
    (r"[\d)]\s*\0[^\W\d]|[\d)]\s*\0\(", "write products with `*`, as in 2*pi, and leave out units"),
    (r"\w\0\.[^\W\d]", "write functions and constants without a prefix, as in sin(pi)"),
    (r"\0\|", "write abs(x) for |x|"),
    (r"\0[<>=≤≥]", "a comparison is no number; to choose by one, write if(condition, a, b)"),
    (r"\w\0\[\s*[kntij]\s*\]", "under `updates`, write a value at this step without its index"),
    (r"\0[\[\]{}]", "group with round parentheses"),
)


def parse(grammar: str, text: str, hints: Hints = HINTS) -> Syntax:
    """The syntax tree of the text, shallow enough to walk by recursion."""
    if len(text) > MAX_LENGTH:
        raise refusal(f"this is longer than {MAX_LENGTH:,} characters; shorten or split it")
    plain = text.translate(TYPOGRAPHY)
    try:
        tree: Syntax = _parser(grammar).parse(plain)
    except UnexpectedInput as error:
        at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        raise _explain(plain, len(plain) if at_end else error.pos_in_stream or 0, hints) from None
    level = [tree]
    for _ in range(MAX_NESTING):
        level = [child for node in level if isinstance(node, Tree) for child in node.children]
        if not level:
            return tree
    raise refusal(f"this is nested more than {MAX_NESTING} levels deep; flatten it")


def span(node: Syntax) -> tuple[int, int]:
    """Where a node starts and ends in the text."""
    first = last = node
    while isinstance(first, Tree):
        first = first.children[0]
    while isinstance(last, Tree):
        last = last.children[-1]
    return first.start_pos or 0, last.end_pos or 0


@cache
def _parser(grammar: str) -> Lark:
    return Lark(grammar, parser="lalr", lexer="basic", start="top", keep_all_tokens=True)


def _explain(text: str, position: int, hints: Hints) -> ParseError:
    before, after = text[max(0, position - 30) : position], text[position : position + 30]
    if not text.strip():
        return refusal("this is empty; write an expression")
    if word := re.match(r"\w+|[<>=!*]+|.", after):
        where = f"after {quote(before)}" if before.strip() else "at the start"
        cause = f"unexpected {quote(word[0])} {where}"
    else:
        cause = f"unexpected end after {quote(before)}"
    remedies = [remedy for pattern, remedy in hints if re.search(pattern, f"{before}\0{after}")]
    if text.count("(") != text.count(")"):
        remedies.append("match the parentheses (inside { } or [ ], quote text that has a comma)")
    remedies.append("look for a missing operand or operator there")
    return refusal(f"{cause}; {remedies[0]}", position)
