"""The summary that `drstl map` reports, and stores with the map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.studies.map.bounds import StartMap
from drstl_cli.studies.map.spot_checks import SpotCheck, state_at
from drstl_cli.synthesis.summary import Summary


def summarise_map(
    method: Direct, found: StartMap, checks: Sequence[SpotCheck], seconds: float
) -> Summary:
    discretisation, best = method.game.discretisation, int(np.nanargmax(found.bounds))
    return {
        "name": discretisation.problem.name,
        "status": "capped" if found.capped else "feasible",
        "assurance": "tested",
        "method": "direct",
        "grid": {axis.name: axis.points for axis in discretisation.grid.axes},
        "chosen_grid": discretisation.problem.describe_chosen(),
        "period": discretisation.longest_step,
        "starts": discretisation.grid.nodes,
        "winning_starts": found.winning,
        "capped_starts": found.capped,
        "best": {
            "start": state_at(discretisation.grid, best),
            "bound": float(found.bounds.flat[best]),
        },
        "levels": found.ladder,
        "top": found.top,
        "resolution": found.resolution,
        "checks": [
            {
                "start": check.start,
                "bound": check.bound,
                "held": check.held,
                "held_at": check.held_at,
                "attempts": [attempt._asdict() for attempt in check.attempts],
            }
            for check in checks
        ],
        "notes": list(method.game.mission.notes),
        "seconds": round(seconds, 3),
    }
