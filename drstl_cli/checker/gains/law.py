"""The control law that a funnel proves, as expressions and a table with a row per decision."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.expression.tree import Expression, Name, Number, call, fold
from drstl_cli.problem.model import Feedback, Problem


def law_of(problem: Problem, funnel: Funnel) -> tuple[Feedback, Floats]:
    """Return the funnel's control law, and the table that it reads, shaped (decision, column).

    The user's own controller reads no data from the funnel: its table has only the time.
    """
    if not funnel.is_own:
        return _of_gains(problem, funnel)
    assert problem.controller and problem.settings.period
    ticks = np.arange(len(funnel.gains), dtype=np.float64)
    return problem.controller, problem.settings.period * ticks[:, None]


def _of_gains(problem: Problem, funnel: Funnel) -> tuple[Feedback, Floats]:
    """Build v + K (x - z) and any observer, leaving out the entries that are always 0."""
    columns: dict[str, Floats] = {}

    def entry(name: str, values: Floats) -> Name:
        columns[name] = values
        return Name(name)

    def offset(row: int) -> Expression:
        axis = problem.loop_axes[row]
        gap = call("sub", Name(axis.name), entry(f"@z {row}", funnel.states[:, row]))
        return call("wrap", gap, -axis.length / 2, axis.length / 2) if axis.periodic else gap

    def product(
        name: str, matrices: Floats, row: int, vector: list[Expression]
    ) -> list[Expression]:
        return [
            call("mul", entry(f"@{name} {row} {column}", matrices[:, row, column]), vector[column])
            for column in np.flatnonzero(matrices[:, row].any(axis=0)).tolist()
        ]

    offsets, observer = list(map(offset, range(len(problem.loop_axes)))), funnel.observer
    memory = {f"@m {row}": 0.0 for row in range(observer.keep.shape[1] if observer else 0)}
    kept: list[Expression] = [*map(Name, memory)]
    commands, updates = [], []
    for row, v in enumerate(funnel.controls.T):
        terms = [entry(f"@v {row}", v), *product("K", funnel.gains, row, offsets)]
        commands.append(
            fold("add", terms + (product("G", observer.recall, row, kept) if observer else []))
        )
    given = zip(problem.controls, commands, strict=True)
    excess: list[Expression] = [call("sub", Name(c.name), wanted) for c, wanted in given]
    for row in range(len(memory)):
        assert observer
        parts = zip("FHJ", observer[1:], (kept, offsets, excess), strict=True)
        terms = [
            term for name, table, vector in parts for term in product(name, table, row, vector)
        ]
        updates.append(fold("add", terms or [Number(0.0)]))
    table = np.reshape([*columns.values()], (len(columns), len(funnel.gains))).T
    return Feedback(tuple(commands), memory, tuple(updates), tuple(columns)), table
