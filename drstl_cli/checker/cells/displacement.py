"""Carries many boxes by enclosing each distinct displacement once.

If f does not read an axis, a trajectory that is shifted along it is a trajectory too. So boxes that
differ only on such *free* axes share one *stand-in*: a box that is zero on those axes, and holds
all of them on the others.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Boxes, Floats, Integers, clipped, either, moved, pick
from drstl_cli.checker.cells.field import VectorField
from drstl_cli.checker.cells.flow import UNFINISHED, Carried
from drstl_cli.expression.intervals import INTERVALS, Interval

sub, mul, hull = (INTERVALS[name] for name in ["sub", "mul", "hull"])


def by_displacement(
    field: VectorField,
    boxes: Boxes,
    controls: Floats,
    times: Sequence[float],
    spacing: Floats,
    carry: Callable[[Boxes, Floats], Carried],
) -> Carried:
    """The caller must still check the swept boxes. No box's result depends on the other boxes."""
    own = either(field.free, Interval(0.0, 0.0), _rounded_out(boxes, spacing))
    first, kind, is_same = _kinds(np.vstack([*own, controls.reshape(-1, own.low.shape[1])]))
    ends, swept, faults = carry(pick(own, first), controls[..., first])

    # On the other axes a box's own rates bound it too, which takes back most of the rounding.
    rates = field.rates(swept, controls[..., first], Interval(*times))
    rates = hull(rates, 0.0) if field.stops is not None else rates
    length = sub(times[1], times[0])

    def of_each(stand_in: Boxes, duration: Interval) -> Boxes:
        shifts = either(field.free, stand_in, mul(duration, rates))
        limits = either(field.free, Interval(-np.inf, np.inf), stand_in)
        return clipped(moved(boxes, pick(shifts, kind)), pick(limits, kind))

    faults = np.where(is_same, faults[kind], UNFINISHED)
    return Carried(of_each(ends, length), of_each(swept, Interval(0.0, length.high)), faults)


def _rounded_out(boxes: Boxes, spacing: Floats) -> Boxes:
    """To a lattice that misses round numbers, on which a box's faces often lie but for rounding."""
    unit = spacing * tuning.STAND_IN_LATTICE
    low, high = np.floor(boxes.low / unit - 0.5) + 0.5, np.ceil(boxes.high / unit - 0.5) + 0.5
    return Interval(np.minimum(low * unit, boxes.low), np.maximum(high * unit, boxes.high))


def _kinds(table: Floats) -> tuple[Integers, Integers, np.ndarray]:
    """A first column of each kind, each column's kind, and whether it truly equals that first."""
    sizes = np.abs(table).max(axis=1, keepdims=True) + 1e-300
    hashes = (table / sizes * np.sin(np.arange(1, len(table) + 1))[:, None]).sum(axis=0)
    _, first, kind = np.unique(hashes, return_index=True, return_inverse=True)
    return first, kind, (table == table[:, first[kind]]).all(axis=0)
