"""The law that a funnel is a proof for: expressions, and a table with a row for each decision."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.expression.tree import Expression, Name, call, fold
from drstl_cli.problem.model import Feedback, Problem


def law_of(problem: Problem, funnel: Funnel) -> tuple[Feedback, Floats]:
    """The problem's own controller reads nothing of the funnel. Its table has just the time."""
    if not funnel.is_own:
        return _of_gains(problem, funnel)
    assert problem.controller and problem.settings.period
    ticks = np.arange(len(funnel.gains), dtype=np.float64)
    return problem.controller, problem.settings.period * ticks[:, None]


def _of_gains(problem: Problem, funnel: Funnel) -> tuple[Feedback, Floats]:
    """v + K (x - z), without the gains that are always 0."""
    columns: dict[str, Floats] = {}

    def entry(name: str, values: Floats) -> Name:
        columns[name] = values
        return Name(name)

    def offset(row: int) -> Expression:
        axis = problem.loop_axes[row]
        gap = call("sub", Name(axis.name), entry(f"@z {row}", funnel.states[:, row]))
        return call("wrap", gap, -axis.length / 2, axis.length / 2) if axis.periodic else gap

    commands = []
    for number, gains in enumerate(funnel.gains.swapaxes(0, 1)):
        terms: list[Expression] = [entry(f"@v {number}", funnel.controls[:, number])]
        for row in np.flatnonzero(gains.any(axis=0)).tolist():
            terms.append(call("mul", entry(f"@K {number} {row}", gains[:, row]), offset(row)))
        commands.append(fold("add", terms))
    table = np.reshape([*columns.values()], (len(columns), len(funnel.gains))).T
    return Feedback(tuple(commands), columns=tuple(columns)), table
