"""The section `controller`: a controller that the user already has, as expressions."""

from __future__ import annotations

from collections.abc import Sequence

from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, Expression, names
from drstl_cli.problem.loading.fields import number
from drstl_cli.problem.loading.keys import entries, match_keys, missing_keys
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.periodic import wrapped_in_range
from drstl_cli.problem.loading.scope import OWN_DEFINITION, Scope, Use
from drstl_cli.problem.model import Feedback, Settings

MAX_MEMORY = 40
MAX_DEFINITIONS = 1000
NEEDS_A_PERIOD = "a controller needs its sample time; give it, as in synthesis: {period: 0.1}"
EXAMPLES = {
    "memory": "memory: {sum: 0}",
    "definitions": "definitions: {error: 1 - x}",
    "commands": "commands: {u: -2 * x}",
    "updates": "updates: {sum: sum + x}",
}


def read_controller(node: Node, scope: Scope, settings: Settings, is_forever: bool) -> Feedback:
    """Read the section `controller`. It is read last, so that no other can use its names."""
    sections, all_known = match_keys(
        entries(node, f"{{{EXAMPLES['commands']}}}"), EXAMPLES, scope.report
    )
    if not all_known:
        raise Fault
    if settings.period is None:
        scope.report.add(node.say(NEEDS_A_PERIOD))
    memory, definitions = (
        _declared(kind, sections.get(key), EXAMPLES[key], most, scope)
        for kind, key, most in [
            ("memory", "memory", MAX_MEMORY),
            (OWN_DEFINITION, "definitions", MAX_DEFINITIONS),
        ]
    )
    starts = {}
    for name, child in memory.items():
        with scope.report.collect():
            starts[name] = number(child, scope)
    for name, child in definitions.items():
        with scope.report.collect():
            scope.own_definitions[name] = scope.expression(child, Use.UPDATE)
        scope.reached.add((OWN_DEFINITION, name))

    def equations(key: str, noun: str, wanted: Sequence[str], use: Use) -> tuple[Expression, ...]:
        given, found = entries(sections.get(key), EXAMPLES[key]), {}
        for name in missing_keys(given, wanted, wanted):
            cause = f"the {noun} {quote(name)} has no entry under `{key}`"
            scope.report.add(sections.get(key, node).say(f"{cause}; add one"))
        for name, child in match_keys(given, wanted, scope.report, noun)[0].items():
            with scope.report.collect():
                found[name] = _expression(child, scope, use, is_forever)
        return tuple(found[name] for name in wanted if name in found)

    controls = [name for name, kind in scope.kinds.items() if kind == "control"]
    commands = equations("commands", "control", controls, Use.COMMAND)
    return Feedback(commands, starts, equations("updates", "memory", list(memory), Use.UPDATE))


def _declared(
    kind: str, section: Node | None, example: str, most: int, scope: Scope
) -> dict[str, Node]:
    given = entries(section, example)
    if section and len(given) > most:
        raise Fault(section.say(f"there are over {most:,} entries; use fewer"))
    for name, child in given.items():
        scope.declare(kind, name, child)
    return given


def _expression(node: Node, scope: Scope, use: Use, is_forever: bool) -> Expression:
    expression = scope.expression(node, use)
    if is_forever and TIME in names(expression):
        cause = "this reads the time `t`, so no fixed point can show that `G` holds for ever"
        raise Fault(node.say(f"{cause}; give `G` a window, or make the time a periodic state"))
    return wrapped_in_range(expression, scope.axes.values())
