"""The section `dynamics`, or in discrete time `updates`: one equation for each state."""

from __future__ import annotations

import re

from drstl_cli.expression.spelling import quote
from drstl_cli.expression.tree import TIME, Expression, names
from drstl_cli.problem.loading.keys import entries, match_keys, missing_keys
from drstl_cli.problem.loading.node import Node
from drstl_cli.problem.loading.periodic import wrapped_in_range
from drstl_cli.problem.loading.scope import Scope, Use

# A state's next value as papers write it: x[k+1], x(t+1), x_{k+1}, x+, x_next or next(x).
_NEXT = re.compile(
    r"(\w+?)_?\s*(?:[\[({]\s*\w+\s*\+\s*1\s*[\])}]|\^?\+|⁺|_next|_plus)|next[_(](\w+)\)?"
)


def read_equations(node: Node, scope: Scope, is_forever: bool) -> tuple[Expression, ...]:
    given = dict(entries(node, "{x: u + d}"))
    states, meant = scope.states or list(given), []
    for key in [key for key in given if key not in states]:
        if (found := _NEXT.fullmatch(key)) and (state := found[1] or found[2]) in states:
            cause = f"{quote(key)} is a next value, in discrete time"
            remedy = f"write it under `updates`, not `dynamics`, as in updates: {{{state}: ...}}"
            scope.report.add(given.pop(key).say(f"{cause}; {remedy}"))
            meant.append(state)
    for name in missing_keys([*given, *meant], states, states):
        scope.report.add(node.say(f"the state {quote(name)} has no equation; add one, even if 0"))
    equations = {}
    for name, child in match_keys(given, states, scope.report, "state")[0].items():
        with scope.report.collect():
            equation = scope.expression(child, Use.DYNAMICS)
            equations[name] = wrapped_in_range(equation, scope.axes.values())
            if is_forever and TIME in names(equation):
                cause = (
                    "this reads the time `t`, so no fixed point can show that `G` holds for ever"
                )
                remedy = "give `G` a window, or make the time a periodic state"
                scope.report.add(child.say(f"{cause}; {remedy}"))
    return tuple(equations[name] for name in states if name in equations)
