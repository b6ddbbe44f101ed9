"""Chooses each cell's transition and control, by the look-ahead from the centre of its hull."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Floats, Integers
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.transitions import TransitionTable
from drstl_cli.control.lookahead import Lookahead, best_of_each
from drstl_cli.control.priority import Priority
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.model import Axis


class Decisions(NamedTuple):
    """Each field has one entry a cell, along its last dimension."""

    open: Flags  # whether some transition's guards hold over all of the hull
    transition: Integers
    control: Integers
    value: Floats
    best_value: Floats  # of any transition whose guards hold over some of the hull
    holds: Flags
    target: Integers
    moves: Flags


def decide(
    guide: Lookahead,
    stepper: Stepper,
    instant: int,
    hull: Boxes,
    modes: Integers,
    bonus: Callable[[Integers], Floats],
) -> Decisions:
    """`bonus` gives some cells' extra score for each control."""
    choices, now = guide.choices(instant, modes), guide.automaton.times[instant]
    table = TransitionTable.of(choices.transitions, len(guide.margins))
    guards = stepper.still_to_check(instant, table.guards)
    surely, partly = np.ones((2, len(choices.state)), bool)
    for condition in np.flatnonzero(guards.any(axis=1)).tolist():
        margin, free = stepper.margin(condition, hull, Interval(now, now)), ~guards[condition]
        for flags, end in zip((surely, partly), margin, strict=True):
            flags &= free[choices.kind] | np.broadcast_to(end >= 0, modes.shape)[choices.state]
    # A cell with no such transition keeps its first, so that it has an entry.
    shut = np.bincount(choices.state, partly)[choices.state] == 0
    kept = partly | (shut & (choices.number == 0))
    choices, surely, shut = choices.only(kept), surely[kept], shut[kept]
    grid = guide.scheme.grid
    # The end of an axis that only the control moves has no margin to warn of it.
    ends = _actuated_ends(guide, instant, hull)

    def extra(_values: Floats, cell: Integers) -> Floats:
        scores = bonus(cell)
        for axis, low, high, move in ends:
            leaves = (low[cell] + move < axis.low) | (high[cell] + move > axis.high)
            scores -= Priority.WITHIN_RANGE.score(grid) * leaves
        return scores

    control, value, score, highest = guide.best_controls(
        instant, (hull.low + hull.high) / 2, choices, extra
    )
    highest[shut] = -tuning.PENALTY
    score += Priority.GUARDS_HOLD.score(grid) * surely
    best, top = (best_of_each(choices.state, each) for each in (score, highest))
    kind = choices.kind[best]
    chosen = surely[best], choices.number[best], control[best], value[best], highest[top]
    return Decisions(*chosen, table.holds[:, kind], table.targets[kind], table.moves[kind])


def actuated_moves(
    scheme: Scheme, step: float, controls: Floats | None = None
) -> dict[int, Floats]:
    """For each axis that only the control moves, how far each control moves it in a step."""
    controls = scheme.controls.T if controls is None else controls
    with np.errstate(all="ignore"):
        start = np.array(scheme.problem.initial.low)
        rates = scheme.dynamics.rates(start, controls, scheme.disturbances[0], np.float64(0))
    axes = np.flatnonzero(scheme.dynamics.directly_actuated).tolist()
    return {axis: np.full(controls.shape[1], step) * rates[axis] for axis in axes}


def _actuated_ends(
    guide: Lookahead, instant: int, hull: Boxes
) -> list[tuple[Axis, Floats, Floats, Floats]]:
    """Each bounded axis that only the control moves, the hulls' ends on it when their commands act,
    and how far each command can then move them.
    """
    scheme, loop, ends = guide.scheme, guide.scheme.problem.loop, []
    step = np.ptp(guide.automaton.times[instant : instant + 2]) + np.ptp(loop.delay)
    lasts = [corner[len(scheme.grid.axes) :] for corner in hull] if loop.is_delayed else []
    before = [actuated_moves(scheme, delay, last) for delay in loop.delay for last in lasts]
    for index, move in actuated_moves(scheme, step).items():
        if not (axis := scheme.grid.axes[index]).periodic:
            lead = np.array([moves[index] for moves in before] or np.zeros((1, 1)))
            low, high = hull.low[index] + lead.min(axis=0), hull.high[index] + lead.max(axis=0)
            ends.append((axis, low, high, move[:, None]))
    return ends
