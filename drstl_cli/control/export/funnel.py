"""The law of a funnel as C: a few tables, and the lines of one decision."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drstl_cli.control.export.decision import decision_lines
from drstl_cli.control.export.start import start_fields
from drstl_cli.control.export.templates import Exported, filled, fitted
from drstl_cli.control.export.timetable import timetable_of

if TYPE_CHECKING:
    from drstl_cli.control.laws.funnel import FunnelLaw


def funnel_files(law: FunnelLaw, bound: float, name: str) -> Exported:
    """The C files of a law. If it has a `proof`, the checker must have accepted it at `bound`."""
    problem, funnel, feedback = law.problem, law.funnel, law.feedback
    decisions, largest = len(funnel.gains), np.finfo(float).max
    timetable = timetable_of(
        problem, funnel.automaton, decisions, decisions - 1 if funnel.settling else None
    )
    # The reference z has a table of its own for the test of the bounds, so gains read it there.
    places = {f"@z {row}": f"z[decision][{row}]" for row in range(len(problem.loop_axes))}
    own = [n for n, key in enumerate(feedback.columns) if key in feedback.reads - places.keys()]
    places |= {feedback.columns[n]: f"row[{place}]" for place, n in enumerate(own)}
    inputs = [
        *(f"y[{row}]" for row in range(len(problem.loop_axes))),
        *(f"kept[{row}]" for row in range(len(feedback.memory))),
        *(places.get(key, "") for key in feedback.columns),
    ]
    tables = {
        "z": funnel.states,
        "table": law.table[:, own] if own else np.zeros((1, 1)),
        "below": np.maximum(law.bounds[0], -largest),
        "above": np.minimum(law.bounds[1], largest),
        "turn": law.turns,
        "idle": problem.loop.idle or [0.0],  # C has no empty array
        "first_memory": [*feedback.memory.values()] or [0.0],
    }
    arrays = {key: fitted(table, "f8") for key, table in tables.items()}
    width, kept = len(arrays["idle"]), len(feedback.memory)
    stand_ins = zip(problem.is_measured, problem.initial.middle.tolist(), strict=True)
    seen = ", ".join(f"x[{n}]" if has else x.hex() for n, (has, x) in enumerate(stand_ins))
    fields = {
        "unmeasured": f"    const double seen[STATES] = {{{seen}}};\n    x = seen;\n"
        * bool(problem.loop.unmeasured),
        "control_width": width,
        "memory_width": max(kept, 1),
        "memory_count": kept,
        "table_shape": "[{}][{}]".format(*arrays["table"].shape),
        "table_row": "decision" if own else "0",
        "decision": decision_lines(law.decider, inputs),
        "unclipped": law.unclipped,
        "no_clipping": "\n * Until the formula is met, no command may need clipping."
        * bool(law.unclipped),
        "first_mode": "0" if law.proof else "LOST",
        "kept": "memory->kept" if kept else "0",
        "recalled": "idle[j]",
        "remembered": "",
        "more_memory": f"\n    double kept[{kept}];" * bool(kept),
        **start_fields(law.start),
    }
    if problem.loop.is_delayed or timetable.decision_ticks[-1] > decisions:
        fields["recalled"] = "memory->control ? memory->command[j] : idle[j]"
        fields["remembered"] = "memory->command[j] = "
        fields["more_memory"] = f"\n    double command[{width}];{fields['more_memory']}"
    return filled("funnel.c.in", problem, timetable, bound, name, arrays, fields, bool(law.proof))
