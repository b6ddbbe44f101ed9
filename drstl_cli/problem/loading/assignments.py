"""Reads states from the command line, as in `x=1,theta=pi/2`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from drstl_cli.errors import InputError
from drstl_cli.expression.parser import parse_expression
from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.expression.syntax import ParseError
from drstl_cli.expression.tree import Name, Number
from drstl_cli.problem.model import Axis


def parse_assignments(text: str, axes: Sequence[Axis], flag: str) -> dict[str, float]:
    """Values on the grid for some states. Messages name `flag` as their source."""
    values = parse_numbers(text, [axis.name for axis in axes], flag)
    for axis in axes:
        value = values.get(axis.name, axis.low)
        if not axis.periodic and not axis.low <= value <= axis.high:
            raise InputError(
                f"{flag}: {axis.name}={value:g} is off the grid; "
                f"give a value from {axis.low:g} to {axis.high:g}"
            )
    return values


def parse_numbers(text: str, states: Sequence[str], flag: str) -> dict[str, float]:
    """A number for each of some states."""
    values: dict[str, float] = {}
    for assignment in re.split(r",(?=[^,=()]*=)", text):
        name, equals, written = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"{flag}: cannot read {quote(text)}; write as in {states[0]}=0.5")
        if name not in states:
            raise InputError(f"{flag}: {quote(name)} is not a state; {suggest(name, states)}")
        if name in values:
            raise InputError(f"{flag}: {quote(name)} is given twice; give it once")
        try:
            number = parse_expression(
                written, lambda n: Number(math.pi) if n in ("pi", "π") else Name(n)
            )
        except ParseError:
            number = Name(written)
        if not isinstance(number, Number):
            raise InputError(
                f"{flag}: {quote(written)} is not a number; write as in {name}=0.5 or {name}=pi/2"
            )
        values[name] = number.value
    return values
