"""Chooses each cell's switch and control, by the look-ahead from the centre of its hull."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.cells import Boxes, Floats, Integers
from drstl_cli.checker.flow import Flags
from drstl_cli.checker.step import Stepper
from drstl_cli.checker.tube import SwitchTable
from drstl_cli.expression.intervals import Interval
from drstl_cli.proof import tuning
from drstl_cli.reach.lookahead import Lookahead, best_of_each
from drstl_cli.reach.prospects import Prospects


class Decisions(NamedTuple):
    """Each field has one entry a cell, along its last dimension."""

    open: Flags  # whether some switch's guards hold over all of the hull
    switch: Integers
    control: Integers
    value: Floats
    hope: Floats  # the value of the best switch whose guards hold over some of the hull
    holds: Flags
    target: Integers
    moves: Flags


def decide(
    guide: Lookahead,
    stepper: Stepper,
    instant: int,
    hull: Boxes,
    modes: Integers,
    bonus: Floats,
    preferred: Flags,
    wary: bool,
) -> Decisions:
    """`preferred` controls get each cell's `bonus`. A wary choice leaves room for the whole hull."""
    choices, now = guide.choices(instant, modes), guide.plan.times[instant]
    table = SwitchTable.of(choices.switches, len(guide.margins))
    guards = stepper.still_to_check(instant, table.guards)
    surely, partly = np.ones((2, len(choices.state)), bool)
    for condition in guards.any(axis=1).nonzero()[0].tolist():
        margin, free = stepper.margin(condition, hull, Interval(now, now)), ~guards[condition]
        for flags, end in zip((surely, partly), margin, strict=True):
            flags &= free[choices.kind] | np.broadcast_to(end >= 0, modes.shape)[choices.state]
    # A cell with no such switch keeps its first, so that it has an entry.
    shut = np.bincount(choices.state, partly)[choices.state] == 0
    kept = partly | (shut & (choices.number == 0))
    choices, surely, shut = choices.only(kept), surely[kept], shut[kept]
    widths = (hull.high - hull.low) / guide.scheme.grid.spacing[:, None]
    room = np.linalg.norm(widths, axis=0) / 2 + tuning.FLOW_TOLERANCE

    def extra(ahead: Prospects, part: slice) -> Floats:
        cell = choices.state[part]
        scores = preferred[:, None] * bonus[cell]
        return scores + 16.0 * (ahead.clearance > room[cell]) if wary else scores

    control, value, score = guide.best_controls(instant, (hull.low + hull.high) / 2, choices, extra)
    value[shut] = -tuning.PENALTY
    best, top = (best_of_each(choices.state, score + bias) for bias in (1e4 * surely, 0.0))
    kind = choices.kind[best]
    chosen = surely[best], choices.number[best], control[best], value[best], value[top]
    return Decisions(*chosen, table.holds[:, kind], table.targets[kind], table.moves[kind])
