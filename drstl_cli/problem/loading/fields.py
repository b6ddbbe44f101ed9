"""The kinds of value in a file, as pydantic types that read nodes and describe their own JSON."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, ValidationError
from pydantic_core import core_schema

from drstl_cli.expression.spelling import printable, quote, suggest
from drstl_cli.problem.loading.keys import entries, keyword, match_keys, missing_keys
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Ends

# Squares of larger numbers overflow the solver's single precision.
MAX_MAGNITUDE = 1e18

T = TypeVar("T")
Reader = Callable[[Node, Scope], T]

NUMBER_JSON = {"type": ["number", "string"]}


def list_json(item: dict[str, Any], fewest: int, most: int | None = None) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": fewest} | (
        {"maxItems": most} if most else {}
    )


def read_by(reader: Reader[Any], json: dict[str, Any]) -> GetPydanticSchema:
    """The annotation of a field that `reader` makes from a node, and that editors see as `json`."""
    validator = core_schema.with_info_plain_validator_function(
        lambda node, info: reader(node, info.context)
    )
    return GetPydanticSchema(lambda *_: validator.copy(), lambda *_: dict(json))


def each(nodes: list[Node], scope: Scope, reader: Reader[T]) -> list[T]:
    """Read every node, even after one has a fault."""
    values = []
    for node in nodes:
        with scope.report.collect():
            values.append(reader(node, scope))
    if len(values) < len(nodes):
        raise Fault
    return values


def items(node: Node, form: str, count: int | None = None) -> list[Node]:
    listed = node.value if isinstance(node.value, list) else []
    is_flat = listed and all(isinstance(item.value, str) for item in listed)
    glued = re.search(r"(?<![\w.])\d+,\d+(?![\d.])", node.written) if is_flat else None
    # With a count the length shows a decimal comma. Without one, only uneven spacing does.
    if glued and (len(listed) > count if count else re.search(r",\s|;", node.written)):
        cause = f"{quote(glued[0])} may be a decimal comma, which makes two numbers"
        raise Fault(node.say(f"{cause}; write a point in decimals, and a space after commas"))
    if not listed or (count and len(listed) != count):
        raise Fault(node.say(f"expected {form}, not {node.describe()}; write it in that form"))
    return listed


def number(node: Node, scope: Scope) -> float:
    value = scope.constant(node)
    if abs(value) > MAX_MAGNITUDE:
        raise Fault(node.say(f"{value:g} is beyond ±{MAX_MAGNITUDE:g}; use larger units"))
    return value


def positive(node: Node, scope: Scope) -> float:
    if (value := number(node, scope)) <= 0:
        raise Fault(node.say(f"{value:g} is not positive; give a number above 0, or leave it out"))
    return value


def not_negative(node: Node, scope: Scope) -> float:
    if (value := number(node, scope)) < 0:
        raise Fault(node.say(f"{value:g} is negative; give 0 or more"))
    return value


def count(node: Node, scope: Scope) -> int:
    value = number(node, scope)
    if value < 2 or abs(value - round(value)) > 1e-9 * value:
        raise Fault(
            node.say(f"{value:g} is not a count of samples; give a whole number, 2 or more")
        )
    return round(value)


def interval(node: Node, scope: Scope) -> Ends:
    low, high = each(items(node, "[low, high]", 2), scope, number)
    if low > high:
        raise Fault(node.say(f"the range [{low:g}, {high:g}] is reversed; put the low end first"))
    return low, high


def flag(node: Node, scope: Scope) -> bool:
    word = str(node.value).lower()
    if word not in ("true", "yes", "y", "on", "1", "false", "no", "n", "off", "0"):
        raise Fault(node.say(f"expected a truth value, not {node.describe()}; write true or false"))
    return word in ("true", "yes", "y", "on", "1")


def choice(*options: str, synonyms: dict[str, str] | None = None) -> GetPydanticSchema:
    def reader(node: Node, scope: Scope) -> str:
        word = keyword(node.value) if isinstance(node.value, str) else ""
        word = (synonyms or {}).get(word, word)
        if word not in options:
            raise Fault(node.say(f"{node.describe()} is not an option; {suggest(word, options)}"))
        return word

    numbers = [int(option) for option in options if option.isdigit()]
    return read_by(reader, {"enum": [*options, *numbers]})


def _numbers(node: Node, scope: Scope) -> list[float]:
    return each(items(node, "a list of numbers, such as [-1, 0, 1]"), scope, number)


def _unit(node: Node, scope: Scope) -> str:
    if not isinstance(node.value, str):
        raise Fault(node.say(f"expected text, not {node.describe()}; write as in unit: m/s"))
    return printable(node.value, 24)


def text(node: Node, scope: Scope) -> str:
    if not isinstance(node.value, str) or not node.value:
        raise Fault(node.say(f"expected text, not {node.describe()}; put it in quotes"))
    return node.value


Text = Annotated[str, read_by(text, {"type": "string"})]
RANGE_JSON = list_json(NUMBER_JSON, 2, 2)
Real = Annotated[float, read_by(number, NUMBER_JSON)]
Positive = Annotated[float, read_by(positive, NUMBER_JSON | {"exclusiveMinimum": 0})]
NotNegative = Annotated[float, read_by(not_negative, NUMBER_JSON | {"minimum": 0})]
Count = Annotated[int, read_by(count, {"type": ["integer", "string"], "minimum": 2})]
Range = Annotated[Ends, read_by(interval, RANGE_JSON)]
Reals = Annotated[list[float], read_by(_numbers, list_json(NUMBER_JSON, 1))]
Unit = Annotated[
    str,
    read_by(_unit, {"type": ["string", "number"]}),
    Field(description="A label for tables and figures. Nothing is converted."),
]
Flag = Annotated[bool, read_by(flag, {"type": "boolean"})]


class Entry(BaseModel):
    """A mapping with fixed keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    example: ClassVar[str]


E = TypeVar("E", bound=Entry)


def read_entry(model: type[E], node: Node, scope: Scope) -> E:
    """Check a mapping against a model. A key with an empty value counts as left out."""
    given = entries(node, model.example)
    matched, all_known = match_keys(given, model.model_fields, scope.report)
    present = {key: child for key, child in matched.items() if child.value is not None}
    try:
        entry = model.model_validate(present, context=scope)
    except ValidationError as failure:
        absent = missing_keys(given, model.model_fields, model.model_fields)
        for error in failure.errors():
            cause = error.get("ctx", {}).get("error")
            if isinstance(cause, Fault):
                scope.report.add(*cause.remarks)
            elif cause is not None:
                scope.report.add(node.say(str(cause)))
            elif (key := error["loc"][0]) in absent or key in matched:
                scope.report.add(node.say(f"`{key}` is missing; write as in {model.example}"))
        raise Fault from None
    if not all_known:
        raise Fault
    return entry
