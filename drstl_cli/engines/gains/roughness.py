"""The cost of a reference whose commands jump, which no actuator can follow."""

from __future__ import annotations

import numpy as np

from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.sections import Sections


def roughness(plant: Plant, sections: Sections, by_sections: Sections) -> float:
    """Returns the cost of large steps in the command, and adds its gradient to `by_sections`.

    The cost counts against the logarithm of the level, and stays below `SMOOTHING_PRICE`. So at
    most that share of the level is traded for smoother commands.
    """
    ranges, own = 2 * plant.scales[plant.states :], slice(plant.measured, None)
    steps = np.diff(sections.centres[:, own], axis=0) / ranges
    excess = steps - steps.clip(-tuning.GENTLE_STEP, tuning.GENTLE_STEP)
    if not 0 < (size := float(np.linalg.norm(excess))) < np.inf:
        return 0.0
    half = tuning.GENTLE_STEP * 2  # the size that costs half of the price
    slopes = tuning.SMOOTHING_PRICE * half / (size + half) ** 2 * excess / size / ranges
    by_sections.centres[1:, own] += slopes
    by_sections.centres[:-1, own] -= slopes
    return tuning.SMOOTHING_PRICE * size / (size + half)
