"""Carries a run's mode over instants whose samples were dropped."""

from __future__ import annotations

import itertools

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.hj.grid import ROUNDING, Floats
from drstl_cli.hj.prospects import Step
from drstl_cli.stl.automaton import ACCEPTING


def over_dropped(
    lookahead: Lookahead,
    dropped: range,
    mode: int,
    control: Floats,
    before: Floats | None,
    after: Floats,
) -> tuple[int, bool]:
    """The mode after some instants, and whether all that was due at them was surely met.

    `control` was held from the measurement `before` them, if there was one, to that `after`. An
    obligation is claimed only if it is met under every disturbance sample, and on the line between
    the two measurements too.
    """
    scheme = lookahead.scheme
    times = lookahead.automaton.times
    initial = lookahead.scheme.problem.initial
    corners = set(itertools.product(*zip(initial.low, initial.high, strict=True)))
    starts = np.array([*corners] if before is None else [before]).T
    states = np.tile(starts, len(scheme.disturbances))
    pushes = np.repeat(scheme.disturbances.T, starts.shape[1], axis=1)
    first, origin = max(dropped.start - 1, 0), starts.mean(axis=1)
    turn = np.array([axis.length for axis in scheme.grid.axes])
    periodic = [axis.periodic for axis in scheme.grid.axes]
    chord = after - origin - periodic * turn * np.rint((after - origin) / turn)
    is_sure = True
    for instant in range(first, dropped.stop):
        with np.errstate(all="ignore"):
            step = Step(
                lookahead, instant, states, control[:, None, None, None], pushes[:, None, None, :]
            )
            if instant in dropped and mode != ACCEPTING:
                share = (times[instant] - times[first]) / (times[dropped.stop] - times[first])
                possible = np.column_stack([states, origin + share * chord])
                mode, sure = _best_way_on(lookahead, instant, mode, possible, step)
                is_sure &= sure
        states = np.array([np.broadcast_to(foot.ravel(), states.shape[1]) for foot in step.feet])
    return mode, is_sure


def _best_way_on(
    lookahead: Lookahead, instant: int, mode: int, possible: Floats, step: Step
) -> tuple[int, bool]:
    """The target of the best transition that all the possible states allow, if one does."""
    choices = lookahead.choices(instant, np.full(possible.shape[1], mode))
    guards = lookahead.guards(instant, possible, choices).reshape(possible.shape[1], -1).min(axis=0)
    ranked = []
    for number, (way, guard) in enumerate(zip(choices.transitions, guards, strict=True)):
        least = min(guard, np.inf if way.accepts_now else step.clearance(way.holds).min())
        ranked.append((min(least + ROUNDING, 0), step.value(way.target).min(), number, way.target))
    shortfall, *_, target = max(ranked)
    return target, bool(shortfall == 0)
