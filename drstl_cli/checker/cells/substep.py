"""Encloses every trajectory from a box X over a substep of length h.

1. A box B with X + [0, h] f(B) inside it holds every trajectory (Picard), and R = f(B) their rates.
2. Each face of X moves by itself (Müller's comparison theorem). The lower face of axis i moves at
   the least f_i with x_i on that face, and the upper one at the greatest. There are two bounds:
   - first order: the least f_i over all that the face sweeps, which holds even where f jumps;
   - second order: the least f_i half way, less h²/8 times the width of df_i/dt over B.

A saturating state moves at f_i or, at the end of its range, not at all.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Floats, either, moved
from drstl_cli.checker.cells.field import VectorField
from drstl_cli.expression.intervals import INTERVALS, Interval

add, sub, mul, hull = (INTERVALS[name] for name in ["add", "sub", "mul", "hull"])


class Hints(NamedTuple):
    """Whatever these are, the result is an enclosure."""

    rates: Boxes  # about what they will be
    second_order_up_to: Floats  # of its error, on each axis; past that the first order is tried


class Substep(NamedTuple):
    enclosed: Flags  # if not, the other fields mean nothing
    end: Boxes
    swept: Boxes
    rates: Boxes
    error: Floats  # about how much a shorter substep could gain, along each axis


def substep(
    field: VectorField,
    start: Boxes,
    controls: Floats,
    now: Interval,
    length: Interval,
    hints: Hints,
) -> Substep:
    elapsed = Interval(0.0, length.high)
    during = add(now, elapsed)
    enclosed, swept, rates = _picard(field, start, controls, during, elapsed, hints.rates)
    if (stops := field.stops) is not None:
        swept = field.stopped(swept)
        may_stop = (swept.low <= stops.low) | (swept.high >= stops.high)
        rates = either(may_stop, hull(rates, 0.0), rates)

    def moves(delay: Any) -> Boxes:
        """Of the lower and of the upper faces, at their rates `delay` into the substep."""
        ahead = mul(delay, rates)
        faces = field.stopped(add(start.low, ahead)), field.stopped(add(start.high, ahead))
        lower, upper = field.face_rates(*faces, controls, add(now, delay))
        return Interval(mul(length, lower).low, mul(length, upper).high)

    bend = field.changes(swept, controls, during, rates)
    error = mul(sub(bend.high, bend.low).high, mul(mul(length, length), 0.125).high).high
    shift = add(moves(mul(length, 0.5)), Interval(-error, error))
    may_jump = ~np.isfinite(error).all(axis=0)
    is_steep = (error > hints.second_order_up_to).any(axis=0)
    if (may_jump | is_steep).any():
        rough, first, last = moves(elapsed), moves(0.0), moves(length)
        gain = np.fmax(first.low, last.low) - np.fmin(first.high, last.high)
        rough_error = gain + rough.high - rough.low
        by_first_order = may_jump | (is_steep & (rough_error < error))
        shift = either(by_first_order, rough, shift)
        error = np.where(by_first_order, rough_error, error)
    end = moved(start, shift)
    if stops is not None:  # a face may have stopped, and then come back for all of the substep
        lowest, highest = (add(stop, mul(elapsed, rates)) for stop in (stops.high, stops.low))
        widened = Interval(np.minimum(end.low, lowest.low), np.maximum(end.high, highest.high))
        end = field.stopped(either(may_stop, widened, end))
    # The swept box holds the end too, and serves where a bound is NaN.
    end = Interval(np.fmax(end.low, swept.low), np.fmin(end.high, swept.high))
    return Substep(enclosed, end, swept, rates, error)


def _picard(
    field: VectorField,
    start: Boxes,
    controls: Floats,
    during: Interval,
    elapsed: Interval,
    guess: Boxes,
) -> tuple[Flags, Boxes, Boxes]:
    """Which boxes are enclosed, the boxes that they sweep, and their rates."""
    for _ in range(2):
        trial = _trial_box(start, guess, elapsed.high)
        rates = field.rates(field.stopped(trial), controls, during)
        swept = moved(start, mul(elapsed, rates))
        inside = (trial.low < swept.low) & (swept.high < trial.high)
        enclosed = (inside | ~field.read).all(axis=0) & np.isfinite(swept).all(axis=(0, 1))
        if enclosed.all():
            break
        guess = either(enclosed, guess, rates)  # so no box's result depends on the others
    return enclosed, swept, rates


def _trial_box(start: Boxes, rates: Boxes, length: Floats) -> Boxes:
    """Any box will do, as it is tested. This one is likely to pass."""
    room = 0.1 * (rates.high - rates.low + abs(rates.low + rates.high)) * length
    room += 1e-13 * (abs(start.low) + abs(start.high)) + 1e-90
    return Interval(
        start.low + np.minimum(rates.low, 0) * length - room,
        start.high + np.maximum(rates.high, 0) * length + room,
    )
