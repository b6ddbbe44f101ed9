"""Affine arithmetic whose results also enclose the value that floating point computes.

A controller runs in floating point, so its expressions are evaluated with this back end.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from drstl_cli.expression.affine import Affine, Form, middle_and_radius
from drstl_cli.expression.intervals import INTERVALS, TINY, ULP, ULPS, Interval
from drstl_cli.expression.numbers import NUMPY, Backend

Value = Form | float

_EXACT_INTEGERS = 2.0**26  # sums and products of smaller integers are not rounded
_SHARES = 2.0**30  # a weight s is rounded to a multiple of 1 / _SHARES, so that 1 - s is exact


class Computed:
    """Adds rounding errors to an `Affine`. A value that may be undefined or infinite is NaN."""

    def __init__(self, affine: Affine) -> None:
        self.affine, self._exact = affine, affine.backend
        self.backend: Backend = {
            **{name: partial(self._rounded, name) for name in NUMPY},
            **{"min": partial(self._extreme, "min"), "max": partial(self._extreme, "max")},
            **{"abs": self._abs, "wrap": self._wrap, "lookup": self._lookup},
        }

    def _rounded(self, name: str, *arguments: Value) -> Value:
        if name in ("add", "sub", "mul") and (integers := self._integers(arguments)):
            return float(NUMPY[name](*integers))  # so that a counter stays exact
        result = self.affine.form(self._exact[name](*arguments))
        return self._widened(result, ULPS.get(name, 0) * ULP * _size(result.interval))

    def _abs(self, a: Value) -> Value:
        x = self.affine.form(self._extreme("max", a, self._exact["neg"](a)))
        return x._replace(interval=INTERVALS["abs"](self._range(a)))

    def _extreme(self, name: str, a: Value, b: Value) -> Value:
        """Enclose min or max as a weighted mean of its arguments, plus an error.

        With g = a - b and any s in [0, 1], max(a, b) is s a + (1 - s) b plus an excess between 0
        and max((1 - s) g, -s g). The chord's s minimises that bound. For min it is subtracted.
        """
        least, most = self._range(self._exact["sub"](a, b))
        (greater, less), exact = (a, b) if name == "max" else (b, a), self._exact
        if least >= 0 or most <= 0:
            chosen = self.affine.form(greater if least >= 0 else less)
            return chosen._replace(interval=INTERVALS[name](self._range(a), self._range(b)))
        if not math.isfinite(most - least):
            return self._level(Interval(math.nan, math.nan))
        share = round(most / (most - least) * _SHARES) / _SHARES
        excess = max((1 - share) * most, -share * least) * (1 + 4 * ULP) + TINY
        mean = exact["add"](exact["mul"](share, greater), exact["mul"](1 - share, less))
        whole = exact["add" if name == "max" else "sub"](mean, self._level(Interval(0.0, excess)))
        return self.affine.form(whole)._replace(
            interval=INTERVALS[name](self._range(a), self._range(b))
        )

    def _wrap(self, a: Value, low: Value, high: Value) -> Value:
        """Enclose `wrap`. Rounding may shift a point by as many periods as a nearby one."""
        if (integers := self._integers([a, low, high])) and integers[1] < integers[2]:
            return float(NUMPY["wrap"](*integers))
        ranges = list(map(self._range, (a, low, high)))
        if not (ranges[1].high < ranges[2].low or ranges[2].high < ranges[1].low):
            return self._level(Interval(math.nan, math.nan))  # the period may be 0
        room = 8 * ULP * sum(map(_size, ranges))
        if ranges[1].high + room < ranges[0].low and ranges[0].high + room < ranges[2].low:
            return a
        wrapped = self._exact["wrap"](self._widened(self.affine.form(a), room), low, high)
        return self._widened(wrapped, 2 * room)

    def _lookup(self, data: Any, *point: Value) -> Value:
        """Enclose a look-up in data. Its interval already covers the interpolation's rounding."""
        return self._widened(self._level(INTERVALS["lookup"](data, *map(self._range, point))), 0.0)

    def _integers(self, arguments: Any) -> list[float] | None:
        ends = [self.affine.form(each).interval for each in arguments]
        is_exact = all(x.low == x.high and abs(x.low) < _EXACT_INTEGERS for x in ends)
        values = [float(x.low) for x in ends]
        return values if is_exact and all(map(float.is_integer, values)) else None

    def _range(self, x: Value) -> Interval:
        return self.affine.range_of(x) if isinstance(x, Form) else Interval(x, x)

    def _widened(self, x: Form, room: float) -> Form:
        if not math.isfinite(room + _size(x.interval)):
            return self._level(Interval(math.nan, math.nan))
        if not room:
            return x
        interval = INTERVALS["add"](x.interval, Interval(-room, room))
        return Form(x.centre, x.slopes, (x.error + room) * (1 + 2 * ULP) + TINY, interval)

    def _level(self, interval: Interval) -> Form:
        interval = Interval(np.float64(interval.low), np.float64(interval.high))
        middle, radius = middle_and_radius(interval)
        return Form(middle, np.zeros(len(self.affine.origin)), radius, interval)


def _size(x: Interval) -> float:
    return float(np.maximum(-x.low, x.high))
