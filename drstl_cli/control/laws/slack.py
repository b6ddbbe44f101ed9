"""The tolerance by which a run may lie outside its funnel's box and still count as inside.

Boxes are the least and the greatest x - z, shaped (2, decision, state), and are not finite where
nothing is known. A state's range plays no part, as it may be far wider than the mission.
"""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.sensor import Sensor
from drstl_cli.control import tuning
from drstl_cli.expression.intervals import TINY, ULP
from drstl_cli.problem.model import Problem

_RANGE_SHARE = 1e-4  # the slack in a result file without `funnel/slack_rule`
_OUTWARD = np.array([[[-1.0]], [[1.0]]])


def with_slack(problem: Problem, funnel: Funnel, boxes: Floats) -> Floats:
    """Bounds on the measured x - z: the true state's `boxes`, plus sensor error and slack."""
    boxes = np.where(np.isfinite(boxes), boxes, np.nan)
    turns = np.array([axis.length * axis.periodic for axis in problem.loop_axes])
    # The boxes' sides count as travel too: a funnel can shrink about a reference that stands still.
    tracks = np.array([funnel.states, *(funnel.states + boxes)])
    moves = np.fmax.reduce(abs(np.diff(tracks, axis=1, prepend=tracks[:, :1])))
    size = np.fmax.reduce(abs(tracks), axis=(0, 1)) + turns
    error = Sensor(problem).declared[:, 0]
    slack = (
        tuning.SLACK_OF_WIDTH * (boxes[1] - boxes[0])
        + tuning.SLACK_OF_TRAVEL * moves.cumsum(axis=0)
        + tuning.SLACK_OF_SIZE * (size + error)
    )
    bounds = boxes + _OUTWARD * (error + slack + TINY)
    # Nothing is known after the mission, or of an angle that may be half a turn off.
    is_known = abs(bounds).max(axis=0) < np.where(turns, turns / 2, np.inf)
    return np.asarray(np.where(is_known, bounds, _OUTWARD * np.inf))


def handover_of(problem: Problem, bounds: Floats) -> Floats:
    """The limits on x - z outside which a fall-back takes over, shaped (2, decision, state).

    They are `bounds`, widened for the small sensor error that the checker always allows for.
    """
    sensor = Sensor(problem)
    turns = np.array([axis.length if axis.periodic else np.inf for axis in problem.loop_axes])
    limits = bounds + _OUTWARD * 2 * (sensor.error - sensor.declared)[:, 0]
    return np.asarray(np.where(abs(limits).max(axis=0) < 0.49 * turns, limits, _OUTWARD * np.inf))


def tightened(problem: Problem, funnel: Funnel, bounds: Floats) -> Floats:
    """Convert stored `bounds`, whose slack is a share of each range, to those of `with_slack`."""
    lengths = np.array([axis.length for axis in problem.loop_axes])
    room = Sensor(problem).error[:, 0] + _RANGE_SHARE * lengths
    # Take off slightly less than was added, as the addition was rounded.
    return with_slack(problem, funnel, bounds - _OUTWARD * room * (1 - 4 * ULP))
