"""The attack on a mission for ever by steady disturbances, in rollouts far longer than usual.

Just past the level that the controls can cancel, the state drifts away too slowly for an ordinary
rollout to see it fail.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.validation import tuning
from drstl_cli.validation.attack.steady import steady_scripts
from drstl_cli.validation.script import lowest_violation


def lowest_drift(law: Law, ladder: Sequence[float]) -> float | None:
    """The lowest of some rising levels at which a long rollout fails, if there is one."""
    if not ladder:
        return None
    longer = law.unrolled(tuning.DRIFT_SUBSTEPS // law.scheme.substeps)
    if len(longer.automaton.times) <= len(law.automaton.times):
        return None
    scripts = steady_scripts(longer, tuning.STEADY_SCRIPTS, np.random.default_rng(tuning.SEED))
    found = lowest_violation(longer, scripts, ladder)
    return found.level if found else None
