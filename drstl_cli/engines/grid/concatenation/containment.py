"""The containment test that joins two legs: does a reachable set hold all of the set before it?"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid.concatenation import tuning
from drstl_cli.engines.grid.concatenation.reachable import LegStep, ReachableSets
from drstl_cli.engines.grid.concatenation.set_points import SetPoints
from drstl_cli.engines.grid.concatenation.slices import Containment, passing
from drstl_cli.hj.grid import Values
from drstl_cli.hj.margins import Margin


def of_initial_set(reachable: ReachableSets, lookahead: Lookahead) -> Containment:
    """The containment test of the initial set, by exact look-ahead. It has no free axes."""
    reachable.work += tuning.WORK_OF_A_LOOKAHEAD * (
        1 if reachable.starts.landmarks.shape[1] == 1 else 8
    )
    return Containment(float(reachable.starts.hardest(lookahead)[1][0]))


class OfPredicate:
    """The containment test of a predicate's set in a reachable set, slice by slice (Remark 2)."""

    def __init__(self, reachable: ReachableSets, region: SetPoints) -> None:
        self._reachable, self._region = reachable, region
        self._rim = cache(self._rim_of)

    def __call__(self, level: float, step: LegStep, now: Values, later: Values) -> Containment:
        """`now` is the reachable set, which came from `later` by `step`."""
        reachable, region = self._reachable, self._region
        values = region.values(reachable.backup(level).layout.in_state_order(now))
        rim, limit = self._rim(step.holds) & (values < 0), float(reachable.grid.saturation)
        least = values.min(axis=0, where=~(rim | region.blocked), initial=limit)
        reachable.work += (
            tuning.WORK_OF_A_CONTAINMENT_TEST + tuning.WORK_OF_A_TESTED_POINT * values.size
        )
        if least.max() >= 0 and (doubtful := rim & (least > tuning.HOPELESS_SLICE_MARGIN)).any():
            states = np.array([state[doubtful] for state in region.states])
            lookahead = reachable.one_step(level, step, now, later)
            values[doubtful] = lookahead.decide(0, states, np.zeros(states.shape[1], np.intp)).value
            least = np.minimum(least, values.min(axis=0, where=doubtful, initial=limit))
            pairs = len(lookahead.scheme.controls) * len(lookahead.scheme.disturbances)
            reachable.work += (
                tuning.WORK_OF_A_LOOKAHEAD + tuning.WORK_OF_AN_OUTCOME * pairs * states.shape[1]
            )
        if len(values):  # a slice that lies wholly in an obstacle does not pass for being empty
            least = np.where(
                region.blocked.all(axis=0), np.minimum(values.max(axis=0), -1e-3), least
            )
        found = passing(np.reshape(least, region.slice_shape), reachable.grid)
        if found.margin >= 0 and self._rim(step.holds).any():
            # On an obstacle's edge the margin is zero at every level, and ranks nothing.
            inner = values.min(
                axis=0, where=~(self._rim(step.holds) | region.blocked), initial=limit
            )
            return found._replace(margin=float(np.max(inner, where=least >= 0, initial=0)))
        return found

    def _rim_of(self, holds: tuple[Margin, ...]) -> np.ndarray:
        """The points in cells that an obstacle cuts. Interpolation would mix in lost nodes."""
        region = self._region
        clauses = [c for hold in holds for c in hold.clauses if c.reads & region.reads]
        with np.errstate(all="ignore"):
            return np.asarray(region.near(clauses, math.sqrt(len(region.reads))) & ~region.blocked)
