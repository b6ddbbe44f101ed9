"""Carries boxes over one step, in substeps, under held controls and any disturbance.

A box has *arrived* only once substeps that were enclosed, and kept to the limits, add up to the
whole step. The `Pace` proposes their lengths and may turn one down, but cannot make one count.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats, Integers, pick
from drstl_cli.checker.cells.field import VectorField
from drstl_cli.checker.cells.pace import TICKS, Pace
from drstl_cli.checker.cells.substep import substep
from drstl_cli.expression.intervals import INTERVALS, Interval

# Given boxes, their times and which starts they come from: 0 for each that is allowed, or why not.
Limits = Callable[[Boxes, Interval, Integers], Integers]

# Faults.
UNBOUNDED = -1  # no enclosure was found
UNFINISHED = -2  # it was given up before the end of its step

add, sub, mul, hull = (INTERVALS[name] for name in ["add", "sub", "mul", "hull"])


class Carried(NamedTuple):
    """Boxes after a step. Those whose fault is not 0 have not arrived, and mean nothing."""

    ends: Boxes
    swept: Boxes  # round all that each has passed through
    faults: Integers


def flow(
    field: VectorField,
    boxes: Boxes,
    controls: Floats,
    times: Sequence[float],
    limits: Limits,
    pace: Pace,
) -> Carried:
    """Boxes and controls have one column each. `times` are the step's start and end."""
    count, tick = controls.shape[-1], mul(sub(times[1], times[0]), 1 / TICKS)
    # At all times, every trajectory from a box lies in `reached` after `done` ticks, and has kept
    # to the limits up to then.
    reached, done = pick(boxes, np.arange(count)), np.zeros(count, np.int64)
    swept, last_fault = pick(boxes, np.arange(count)), np.zeros(count, np.intp)
    while len(live := pace.live):
        ticks = np.clip(pace.ticks.astype(np.int64), 1, TICKS - done[live])
        now = add(times[0], mul(done[live].astype(float), tick))
        length = mul(ticks.astype(float), tick)
        then = add(now, length)
        step = substep(field, pick(reached, live), controls[..., live], now, length, pace.hints)
        fault = limits(step.swept, Interval(now.low, then.high), live)
        fault = np.where(step.enclosed, fault, UNBOUNDED)
        taken = (fault == 0) & pace.is_accurate(step)
        _put(reached, live[taken], pick(step.end, taken))
        _put(swept, live[taken], hull(pick(swept, live[taken]), pick(step.swept, taken)))
        done[live[taken]] += ticks[taken]
        last_fault[live] = fault
        pace.go_on(step, fault, then, TICKS - done[live], limits)
    arrived = done == TICKS
    faults = np.where(arrived, 0, np.where(last_fault == 0, UNFINISHED, last_fault))
    return Carried(reached, swept, faults)


def _put(boxes: Boxes, columns: Integers, new: Boxes) -> None:
    boxes.low[:, columns], boxes.high[:, columns] = new
