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
    """The best decision for each cell, given its `hull` and its mode.

    `bonus` takes the numbers of some cells, and gives extra scores shaped (control, cell).
    """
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
    control, value, score, highest = guide.best_controls(
        instant, (hull.low + hull.high) / 2, choices, lambda _, cell: bonus(cell)
    )
    highest[shut] = -tuning.PENALTY
    score += Priority.GUARDS_HOLD.score(guide.scheme.grid) * surely
    best, top = (best_of_each(choices.state, each) for each in (score, highest))
    kind = choices.kind[best]
    chosen = surely[best], choices.number[best], control[best], value[best], highest[top]
    return Decisions(*chosen, table.holds[:, kind], table.targets[kind], table.moves[kind])
