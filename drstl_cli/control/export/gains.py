"""A gain schedule as C: a few tables and a matrix product."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.failure import Failure
from drstl_cli.control.export.start import start_fields
from drstl_cli.control.export.templates import Exported, filled, fitted, refusal
from drstl_cli.control.export.timetable import timetable_of
from drstl_cli.control.laws.gains import GainLaw


def gain_files(stored: GainLaw, bound: float, name: str) -> Exported:
    problem, funnel = stored.problem, stored.funnel
    if isinstance(law := GainLaw.checked(problem, funnel, bound), Failure):
        raise refusal(law)
    decisions = len(funnel.gains)
    timetable = timetable_of(
        problem, funnel.automaton, decisions, decisions - 1 if funnel.settling else None
    )

    def by_control(table: np.ndarray, axis: int) -> np.ndarray:
        """C has no empty array."""
        return table if problem.controls else np.insert(table, 0, 0.0, axis)

    largest = np.finfo(float).max
    tables = {
        "z": funnel.states,
        "v": by_control(funnel.controls, 1),
        "K": by_control(funnel.gains, 1),
        "below": np.maximum(law.bounds[0], -largest),
        "above": np.minimum(law.bounds[1], largest),
        "turn": law.turns,
        "lowest": by_control(np.array([control.low for control in problem.controls]), 0),
        "highest": by_control(np.array([control.high for control in problem.controls]), 0),
        "idle": by_control(np.array(problem.loop.idle), 0),
    }
    width = max(len(problem.controls), 1)
    fields = {"control_width": width, "recalled": "idle[j]", "remembered": "", "more_memory": ""}
    fields |= {"unclipped": law.unclipped, **start_fields(law.start)}
    if problem.loop.is_delayed or timetable.decision_ticks[-1] > decisions:
        fields["recalled"] = "memory->control ? memory->command[j] : idle[j]"
        fields["remembered"] = "memory->command[j] = "
        fields["more_memory"] = f"\n    double command[{width}];"
    arrays = {key: fitted(table, "f8") for key, table in tables.items()}
    return filled("gains.c.in", problem, timetable, bound, name, arrays, fields)
