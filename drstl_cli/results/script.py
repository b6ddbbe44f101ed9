"""A script of an adversary, and the group `violation` of a result file that keeps one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.problem.model import Problem
from drstl_cli.tables import Tables


class Script(NamedTuple):
    """Each choice is a share of what is allowed, so a script can be played at any level."""

    start: Floats  # (state,)
    times: Floats  # that bound the pieces
    pushes: Floats  # (piece, disturbance), in the unit box or ball
    errors: Floats  # (step, state), from -1 to 1
    delays: Floats  # (step,), from 0 for the shortest to 1 for the longest


def script_tables(script: Script | None) -> Tables:
    return {f"violation/{k}": v for k, v in script._asdict().items()} if script else {}


def read_script(tables: Tables, problem: Problem) -> Script | None:
    """Raises ValueError or LookupError if the tables disagree."""
    if "violation/start" not in tables:
        return None
    script = Script(*(tables[f"violation/{name}"].astype(np.float64) for name in Script._fields))
    n, pieces, steps = len(problem.axes), script.times.size - 1, script.delays.size
    shapes = [(n,), (pieces + 1,), (pieces, len(problem.disturbances)), (steps, n), (steps,)]
    if [table.shape for table in script] != shapes or min(pieces, steps) < 1:
        raise ValueError("its violation does not fit its problem")
    if not all(np.isfinite(table).all() for table in script):
        raise ValueError("its violation has a number that is not finite")
    return script._replace(errors=script.errors.clip(-1, 1), delays=script.delays.clip(0, 1))
