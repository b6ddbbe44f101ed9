"""The grammar of formulas.

A parenthesis may open a sum or a formula, which one token of look-ahead cannot tell apart. So the
grammar takes either, and the parser checks that numbers and conditions stand where they should.
"""

from drstl_cli.expression.syntax import ARITHMETIC, HINTS, Hints

GRAMMAR = (
    r"""
?top: disjunction (IMPLIES top)?
?disjunction: conjunction (OR conjunction)*
?conjunction: binary (AND binary)*
?binary: unary ((UNTIL | UNLESS) window unary)*
?unary: comparison | negation | temporal | forever
negation: NOT unary
temporal: (ALWAYS | EVENTUALLY) window unary
forever: FOREVER unary
window: "[" sum ("," | ":") sum "]"
?comparison: sum ((BELOW | ABOVE | EQUAL) sum)*

// A word is a temporal operator only before a window or an operand, so `F` and `G` remain names.
FOREVER.2: /(G|(?i:always))(?=\s*([(¬□◻☐◇◊♢⋄]|[!~](?!=))|\s+(?!(?i:and|or|implies)\b|(U|𝒰|W|(?i:until|unless))_?\s*\[)\w)|[□◻☐](?!_?\s*\[)/
ALWAYS.2: /(G|(?i:always)|[□◻☐])_?(?=\s*\[)/
EVENTUALLY.2: /(F|(?i:eventually))_?(?=\s*\[)|[◇◊♢⋄]_?/
UNTIL.2: /(U|𝒰|(?i:until))_?(?=\s*\[)/
UNLESS.2: /(W|(?i:unless))_?(?=\s*\[)/
IMPLIES.4: /->|=>|[→⇒⟹]|(?i:implies)\b/
OR.2: /\|\|?|∨|(?i:or)\b/
AND.2: /&&?|∧|(?i:and)\b/
NOT.2: /[!~¬]|(?i:not)\b/
BELOW: /<=?|[≤⩽≦]/
ABOVE: />=?|[≥⩾≧]/
EQUAL.3: /[!~=]==?|=|≠/
"""  # noqa: E501
    + ARITHMETIC
)

# These cannot be names, in any letter case.
KEYWORDS = frozenset(["not", "and", "or", "implies"])

UNARY_WORDS = r"(G|F|(?i:always|eventually))"
BINARY_WORDS = r"(U|W|(?i:until|unless))"
NEEDS_WINDOW = "this needs a time window, as in F[2,4] p or p U[0,3] q; only `G p` lasts for ever"

FORMULA_HINTS: Hints = (
    (rf"(\b{UNARY_WORDS}|[□◻☐◇◊♢⋄])_?\s*\0|\0{BINARY_WORDS}\b(?!\s*\[)", NEEDS_WINDOW),
    (r"<\0->", "write p <-> q as (p -> q) & (q -> p)"),
    (
        r"\0\[",
        "only G, F, U, always, eventually, until and unless take a window; put a space before",
    ),
    (r"\[[^\],:]*\0\]|\[[^\]]*\0\)", "write a window as [start, end]"),
    (rf"\0({UNARY_WORDS}_?\s*\[|[□◇])", "join the two parts with &, | or ->"),
    (r"\0[<>=≤≥]", "write a comparison as in x <= 1"),
    *HINTS,
)
