"""An adversary's script, and its storage in the group `violation` of a result file."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.problem.model import Problem
from drstl_cli.tables import Tables


class Script(NamedTuple):
    """All that an adversary chooses in one run.

    Disturbances, sensor errors and delays are normalised, so a script can be replayed at any level.
    """

    start: Floats  # (state,)
    times: Floats  # (piece + 1,): the ends of the pieces over which the disturbance is constant
    pushes: Floats  # (piece, disturbance): the disturbances, scaled to the unit box or ball
    errors: Floats  # (step, state): the sensor errors, from -1 to 1
    delays: Floats  # (step,), from 0 for the shortest to 1 for the longest


def script_tables(script: Script | None) -> Tables:
    return {f"violation/{k}": v for k, v in script._asdict().items()} if script else {}


def read_script(tables: Tables, problem: Problem) -> Script | None:
    """Return the stored script, if any. Raises ValueError or LookupError if it is malformed."""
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
