"""The section `loop`: sensor error, delay, the idle control and the unmeasured states."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import Field

from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.problem.loading.fields import (
    NUMBER_JSON,
    RANGE_JSON,
    Entry,
    Reader,
    each,
    interval,
    not_negative,
    number,
    read_by,
    read_entry,
)
from drstl_cli.problem.loading.keys import entries, match_keys
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Control, Ends, Loop, Settings

NO_DISCRETE_DELAY = (
    "`updates` has no time within a step for a delay; for a whole step, add a state that takes the "
    "control as its next value"
)
_NAMES_JSON = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
_BY_NAME_JSON = {"type": "object", "additionalProperties": NUMBER_JSON}


def _by_name(
    node: Node, scope: Scope, names: Collection[str], noun: str, reader: Reader[float]
) -> dict[str, float]:
    given = entries(node, f"{{{next(iter(names), noun)}: 0.1}}")
    matched, all_known = match_keys(given, names, scope.report, noun)
    values = each(list(matched.values()), scope, reader)
    if not all_known:
        raise Fault
    return dict(zip(matched, values, strict=True))


def _errors(node: Node, scope: Scope) -> dict[str, float]:
    return _by_name(node, scope, scope.states, "state", not_negative)


def _idle(node: Node, scope: Scope) -> dict[str, float]:
    controls = [name for name, kind in scope.kinds.items() if kind == "control"]
    return _by_name(node, scope, controls, "control", number)


def _unmeasured(node: Node, scope: Scope) -> tuple[str, ...]:
    def state(item: Node, scope: Scope) -> str:
        if not isinstance(item.value, str):
            raise Fault(item.say(f"expected a state's name, not {item.describe()}"))
        if item.value not in scope.states:
            remedy = suggest(item.value, scope.states)
            raise Fault(item.say(f"{quote(item.value)} is not a state; {remedy}"))
        return item.value

    given = each(node.value if isinstance(node.value, list) else [node], scope, state)
    return tuple(name for name in scope.states if name in given)


def _delay(node: Node, scope: Scope) -> Ends:
    low, high = interval(node, scope) if isinstance(node.value, list) else [number(node, scope)] * 2
    if low < 0:
        raise Fault(node.say(f"{low:g} is negative; give 0 or more"))
    return low, high


class LoopEntry(Entry):
    """How the real control loop falls short of an ideal one."""

    example = "{sensor_error: {x: 0.02}, delay: [0, 0.05]}"
    sensor_error: Annotated[dict[str, float], read_by(_errors, _BY_NAME_JSON)] = Field(
        {}, description="The largest error of each state's measurement."
    )
    delay: Annotated[Ends, read_by(_delay, {"anyOf": [NUMBER_JSON, RANGE_JSON]})] = Field(
        (0.0, 0.0), description="From measuring to acting: one time, or a range for jitter."
    )
    idle: Annotated[dict[str, float], read_by(_idle, _BY_NAME_JSON)] = Field(
        {}, description="The control until the first command acts; nearest to 0 by default."
    )
    unmeasured: Annotated[tuple[str, ...], read_by(_unmeasured, _NAMES_JSON)] = Field(
        (), description="The states that the controller never reads."
    )


def read_loop(
    node: Node | None,
    scope: Scope,
    controls: Mapping[str, Control],
    settings: Settings,
    is_discrete: bool,
) -> Loop:
    """The file's loop, or an ideal one if it has none."""
    entry = LoopEntry.model_construct() if node is None else read_entry(LoopEntry, node, scope)
    loop = Loop(
        tuple(entry.sensor_error.get(name, 0.0) for name in scope.states),
        entry.delay,
        tuple(entry.idle.get(name, control.nearest(0.0)) for name, control in controls.items()),
        is_declared=node is not None,
        unmeasured=entry.unmeasured,
    )
    if node is None:
        return loop
    if is_discrete and loop.is_delayed:
        raise Fault(node.say(NO_DISCRETE_DELAY))
    if settings.period and not loop.acts_within(settings.period):
        cause = f"a delay of {loop.delay[1]:g} is longer than synthesis.period, {settings.period:g}"
        raise Fault(node.say(f"{cause}; lengthen the period, or leave it to drstl"))
    for control, value in zip(controls.values(), loop.idle, strict=True):
        if (nearest := control.nearest(value)) != value:
            cause = f"{control.name} cannot be idle at {value:g}, which `controls` does not allow"
            raise Fault(node.say(f"{cause}; the nearest value that it allows is {nearest:g}"))
    for (name, axis), error in zip(scope.axes.items(), loop.sensor_error, strict=False):
        if len(scope.axes) == len(scope.states) and 2 * error >= axis.length:
            cause = f"an error of {error:g} spans all of the range of {name}"
            raise Fault(node.say(f"{cause}; give it in the units of the state"))
    for name in set(loop.unmeasured).intersection(entry.sensor_error):
        raise Fault(node.say(f"{name} is `unmeasured`, so it has no `sensor_error`; keep one"))
    if settings.method == "concatenation" and not loop.is_ideal:
        cause = "the method `concatenation` takes no sensor error or delay, and measures all"
        raise Fault(node.say(f"{cause}; use the method `direct`"))
    return loop
