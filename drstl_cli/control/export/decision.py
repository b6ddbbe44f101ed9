"""One decision of a `Feedback` as straight-line C, which rounds as NumPy does."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import sharing
from drstl_cli.expression.tree import FUNCTIONS
from drstl_cli.problem.feedback import Decider

_SPELLINGS = {
    **{name: name + "({0})" for name in FUNCTIONS},
    **{"add": "{0} + {1}", "sub": "{0} - {1}", "mul": "{0} * {1}", "div": "{0} / {1}"},
    **{"neg": "-{0}", "abs": "fabs({0})", "pow": "pow({0}, {1})", "atan2": "atan2({0}, {1})"},
    # Each of these passes a NaN on, which fmin and fmax would hide.
    "min": "{0} <= {1} ? {0} : {0} > {1} ? {1} : (double)NAN",
    "max": "{0} >= {1} ? {0} : {0} < {1} ? {1} : (double)NAN",
    "if": "{0} >= 0 ? {1} : {0} < 0 ? {2} : (double)NAN",
    "sign": "{0} > 0 ? 1 : {0} < 0 ? -1 : {0}",
    "wrap": "{0} - ({2} - {1}) * floor(({0} - {1}) / ({2} - {1}))",
}


def decision_lines(decider: Decider, inputs: Sequence[str]) -> str:
    """C statements that set the arrays `wanted`, `u` and `next` from the C expressions `inputs`."""
    lines: list[str] = []

    def assigned(spelling: str, *arguments: str | float) -> str:
        lines.append(f"const double s{len(lines)} = {spelling.format(*map(_spelt, arguments))};")
        return f"s{len(lines) - 1}"

    backend = {name: partial(assigned, spelling) for name, spelling in _SPELLINGS.items()}
    outputs = decider(inputs, sharing({**backend, "lookup": _refuse_data}))
    for array, values in zip(["wanted", "u", "next"], outputs, strict=True):
        lines += [f"{array}[{number}] = {_spelt(value)};" for number, value in enumerate(values)]
    return "".join(f"    {line}\n" for line in lines)


def _spelt(value: str | float) -> str:
    return value if isinstance(value, str) else f"({value.hex()})"


def _refuse_data(data: Any, *point: object) -> None:
    raise InputError(
        f"the controller reads {data.key}, and the C holds no fields or maps; "
        "run it from Python, or write those data as an expression"
    )
