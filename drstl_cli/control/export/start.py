"""`StartTest` as C: the initial set's margin, in straight-line interval arithmetic."""

from __future__ import annotations

import re
from functools import partial
from importlib import resources

from drstl_cli.control.start import StartTest
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS
from drstl_cli.expression.tree import Call, Expression, call, names

_MONOTONE = ["asin", "acos", "atan", "sinh", "tanh", "exp", "log", "sqrt"]
# The C text that opens a call of each function.
_OPENINGS = {
    **{name: f"span_{name}(" for name in [*INTERVALS, "unknown"]},
    **{name: f"span_monotone({name}, " for name in _MONOTONE},
    "wrap_before": "span_wrapped(0, ",
    "wrap_after": "span_wrapped(1, ",
}
_HELPER = re.compile(r"\b(span_\w+)\(")


def start_fields(test: StartTest) -> dict[str, str]:
    """The template fields `start_test`, which defines the test, and `can_start`, which calls it."""
    margin = None if test.margin is None else _without_data(test.margin)
    if margin is None or not (read := names(margin)):
        return {"start_test": "", "can_start": "1"}
    lines: list[str] = []

    def assigned(opening: str, *arguments: str | float) -> str:
        spelled = (
            each if isinstance(each, str) else f"span_of({each.hex()}, {each.hex()})"
            for each in arguments
        )
        lines.append(f"    const span s{len(lines)} = {opening}{', '.join(spelled)});\n")
        return f"s{len(lines) - 1}"

    states = {
        name: assigned("span_rounded(", f"x[{n}] - {error.hex()}", f"x[{n}] + {error.hex()}")
        for n, (name, error) in enumerate(zip(test.names, test.error.tolist(), strict=True))
        if name in read
    }
    backend = {name: partial(assigned, opening) for name, opening in _OPENINGS.items()}
    (result,) = Program([margin])(states, backend)
    function = (
        "/* Whether x can be measured at a state that meets the initial set's condition. */\n"
        f"static int can_start(const double *x)\n{{\n{''.join(lines)}"
        f"    return {result}.high >= 0;\n}}\n\n"
    )
    return {"start_test": _helpers_of(function) + function, "can_start": "can_start(x)"}


def _without_data(node: Expression) -> Expression:
    """Replace each lookup by an unknown value, as the C holds no fields or maps."""
    if not isinstance(node, Call):
        return node
    if node.function == "lookup":
        return call("unknown")
    return call(node.function, *map(_without_data, node.arguments))


def _helpers_of(code: str) -> str:
    """The C of only those helpers that `code` needs, as compilers warn of unused ones.

    In spans.c.in each helper follows those that it calls, so one backward pass finds them all.
    """
    text = resources.files(__package__).joinpath("spans.c.in").read_text()
    declaration, *helpers = text.strip().split("\n\n")
    needed, kept = set(_HELPER.findall(code)), list[str]()
    for helper in reversed(helpers):
        name, *called = _HELPER.findall(helper)
        if name in needed:
            needed.update(called)
            kept.insert(0, helper)
    return "\n\n".join([declaration, *kept, ""])
