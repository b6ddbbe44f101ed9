"""Encloses every trajectory from a box over one step, under a held control and any disturbance.

A substep of length h from the box X has two parts.

1. A box S with X + [0, h] f(S) inside it holds every trajectory (Picard), and R = f(S) their rates.
2. Each face moves by itself (Müller's comparison theorem). The lower face of axis i moves at the
   least f_i with x_i on that face, by the midpoint rule, whose error is at most h²/8 times the
   width of df_i/dt over S. Where f may jump, it moves at the least f_i over all that it sweeps.

A saturating state moves at f_i or, at the end of its range, not at all.

Substeps shorten until that error is small, which also finds pulses. Their length decides how tight
the result is, never whether it is true.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.cells import Boxes, Flags, Floats, Integers, either, pick
from drstl_cli.checker.field import VectorField
from drstl_cli.expression.intervals import INTERVALS, Interval

# Given boxes, their times and which starts they come from: 0 for each that is allowed, or why not.
Limits = Callable[[Boxes, Interval, Integers], Integers]

UNBOUNDED = -1  # a fault: no enclosure was found

_TICKS = 2.0**40  # in a step. Substeps are whole numbers of ticks, so they add up exactly.

add, sub, mul = (INTERVALS[name] for name in ["add", "sub", "mul"])


class Substep(NamedTuple):
    enclosed: Flags  # if not, the other fields mean nothing
    end: Boxes
    swept: Boxes
    rates: Boxes
    error: Floats  # how much a shorter substep could gain, along each axis


def flow(
    field: VectorField,
    boxes: Boxes,
    controls: Floats,
    times: Sequence[float],
    tolerance: Floats,
    limits: Limits,
    substeps: int,
) -> tuple[Boxes, Integers]:
    """Where each box ends, and its fault: 0 if it keeps to the limits all the way.

    `substeps` is a first guess at how many are needed.
    """
    count, tick = controls.shape[-1], mul(sub(times[1], times[0]), 1 / _TICKS)
    ends, faults = pick(boxes, np.arange(count)), np.full(count, UNBOUNDED)
    live, done, ticks = np.arange(count), np.zeros(count), np.full(count, _TICKS)
    ticks = np.ceil(ticks / (1 if field.is_constant else substeps))
    rates = field.rates(boxes, controls, Interval(times[0], times[0]))
    for tries in range(tuning.MOST_TRIES):
        start, now = pick(ends, live), add(times[0], mul(done, tick))
        length = mul(ticks, tick)
        step = _substep(field, start, controls[..., live], now, length, rates)
        allowed = tolerance * np.maximum(ticks / _TICKS, tuning.SHARE_OF_A_JUMP)
        allowed *= 2 ** (tries / tuning.PATIENCE)
        excess = np.nan_to_num((step.error / allowed).max(axis=0), nan=1e9)
        then = add(now, length)
        fault = limits(step.swept, Interval(now.low, then.high), live)
        fault = np.where(step.enclosed, fault, UNBOUNDED)
        accurate = step.enclosed & (excess <= 1)
        passed = accurate & (fault == 0)
        at_limit = accurate | np.isnan(step.rates.low).any(axis=0)  # as is where f is undefined
        failed = ~passed & (ticks <= np.where(at_limit, _TICKS * tuning.SHORTEST_FOR_LIMITS, 1))
        if (doubtful := accurate & ~passed & ~failed).any():  # if its end fails too, none will pass
            at_end = Interval(then.low[doubtful], then.high[doubtful])
            failed[doubtful] = limits(pick(step.end, doubtful), at_end, live[doubtful]) != 0
        for whole, part in zip(ends, step.end, strict=True):
            whole[:, live[passed]] = part[:, passed]
        done = done + ticks * passed
        faults[live[failed]], faults[live[done == _TICKS]] = fault[failed], 0
        # Only the next length depends on what follows: shorter after an error, or a fault.
        growth = np.clip(0.9 / np.sqrt(excess + 1e-9), 1 / 8, np.where(passed, 2.0, 0.8))
        wanted = np.ceil(ticks * np.where(fault == 0, growth, np.minimum(growth, 0.5)))
        going = ~failed & (done < _TICKS)
        if not going.any():
            break
        rates = either(step.enclosed, step.rates, rates)
        live, done, wanted, rates = live[going], done[going], wanted[going], pick(rates, going)
        ticks = np.ceil((_TICKS - done) / np.ceil((_TICKS - done) / wanted))
    return ends, faults


def _substep(
    field: VectorField,
    start: Boxes,
    controls: Floats,
    now: Interval,
    length: Interval,
    guess: Boxes,
) -> Substep:
    elapsed = Interval(0.0, length.high)
    during = add(now, elapsed)
    enclosed = np.zeros(controls.shape[-1], bool)
    for _ in range(2):  # any trial box will do, as it is tested; the guess only makes it likely
        room = 0.1 * (guess.high - guess.low + abs(guess.low + guess.high)) * length.high
        room += 1e-13 * (abs(start.low) + abs(start.high)) + 1e-90
        trial = Interval(
            start.low + np.minimum(guess.low, 0) * length.high - room,
            start.high + np.maximum(guess.high, 0) * length.high + room,
        )
        rates = field.rates(field.stopped(trial), controls, during)
        swept = _moved(start, mul(elapsed, rates))
        inside = (trial.low < swept.low) & (swept.high < trial.high)
        enclosed = (inside | ~field.read).all(axis=0) & np.isfinite(swept).all(axis=(0, 1))
        if enclosed.all():
            break
        guess = either(enclosed, guess, rates)  # so no box's result depends on the others
    if (stops := field.stops) is not None:
        swept = field.stopped(swept)
        may_stop = (swept.low <= stops.low) | (swept.high >= stops.high)
        rates = either(may_stop, INTERVALS["hull"](rates, 0.0), rates)
    bend = field.changes(swept, controls, during, rates)
    error = mul(sub(bend.high, bend.low).high, mul(mul(length, length), 0.125).high).high
    smooth = np.isfinite(error).all(axis=0)

    def moves(delay: Any) -> Boxes:
        """Of the lower and of the upper faces, at their rates `delay` into the substep."""
        ahead = mul(delay, rates)
        faces = field.stopped(add(start.low, ahead)), field.stopped(add(start.high, ahead))
        lower, upper = field.face_rates(*faces, controls, add(now, delay))
        return Interval(mul(length, lower).low, mul(length, upper).high)

    shift = add(moves(mul(length, 0.5)), Interval(-error, error))
    if not smooth.all():
        rough, first, last = moves(elapsed), moves(0.0), moves(length)
        shift = either(smooth, shift, rough)
        gain = np.maximum(first.low, last.low) - np.minimum(first.high, last.high)
        error = np.where(smooth, error, gain + rough.high - rough.low)
    end = _moved(start, shift)
    if stops is not None:  # a face may have stopped, and then come back for all of the substep
        lowest, highest = (add(stop, mul(elapsed, rates)) for stop in (stops.high, stops.low))
        widened = Interval(np.minimum(end.low, lowest.low), np.maximum(end.high, highest.high))
        end = field.stopped(either(may_stop, widened, end))
    # Where a bound is NaN the swept box serves.
    end = Interval(np.fmax(end.low, swept.low), np.fmin(end.high, swept.high))
    return Substep(enclosed, end, swept, rates, error)


def _moved(boxes: Boxes, shift: Boxes) -> Boxes:
    """A sum, except that rounding moves no face against its shift, as off a boundary."""
    low, high = add(boxes, shift)
    return Interval(
        np.where(shift.low >= 0, np.maximum(low, boxes.low), low),
        np.where(shift.high <= 0, np.minimum(high, boxes.high), high),
    )
