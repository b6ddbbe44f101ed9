"""Two back ends of `Program` over CasADi's symbols: points, and an estimate of affine arithmetic.

The estimate follows `expression/affine.py`, with a few samples where that has intervals.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.engines.gains.functions import Symbols
from drstl_cli.engines.gains.tuning import MOST_TABLE_VALUES
from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.numbers import ARITHMETIC, Backend

_TINY = 1e-12  # keeps a function's argument in its domain, and its slope finite
_SAMPLES = (-1.0, -0.577, 0.0, 0.577, 1.0)  # where a parabola or a cubic is farthest off its chord


def _lookup(data: Gridded, *point: Symbols) -> Symbols:
    table, axes = _interpolant(data)
    if isinstance(data, Field):
        point = tuple(_clipped(x, a[0], a[-1]) for x, a in zip(point, axes, strict=True))
    return table(ca.vertcat(*point))


@lru_cache(maxsize=16)
def _interpolant(data: Gridded) -> tuple[Any, list[np.ndarray]]:
    if isinstance(data, Field):
        kept = _thinned(data.values.shape)
        axes = [axis[indices] for axis, indices in zip(data.axes, kept, strict=True)]
        values = data.values[np.ix_(*kept)].astype(float)
        values = np.where(np.isnan(values), np.nanmean(values), values)  # the tube keeps off those
    else:
        axes = [indices - 1.0 for indices in _thinned([n + 3 for n in data.arrays["free"].shape])]
        values = data.at(*np.ix_(*axes))
    grid = [axis.astype(float).tolist() for axis in axes]
    return ca.interpolant("table", "linear", grid, values.ravel(order="F")), axes


def _thinned(shape: Sequence[int]) -> list[np.ndarray]:
    """The indices to keep on each axis, ends included. CasADi takes 6 s a million values."""
    stride = math.ceil((math.prod(shape) / MOST_TABLE_VALUES) ** (1 / len(shape)))
    return [np.unique([*range(0, size, stride), size - 1]) for size in shape]


def _clipped(x: Symbols, low: Symbols, high: Symbols) -> Symbols:
    return ca.fmin(ca.fmax(x, low), high)


def _power(x: Symbols, y: Symbols) -> Symbols:
    return x**y if isinstance(y, float) and y.is_integer() else ca.fmax(x, _TINY) ** y


POINTS: Backend = {
    **ARITHMETIC,
    **{name: getattr(ca, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp"]},
    **{name: getattr(ca, name) for name in ["atan", "atan2", "sign", "floor", "ceil"]},
    **{"div": operator.truediv, "pow": _power, "abs": ca.fabs, "min": ca.fmin, "max": ca.fmax},
    "sqrt": lambda x: ca.sqrt(ca.fmax(x, _TINY)),
    "log": lambda x: ca.log(ca.fmax(x, _TINY)),
    "asin": lambda x: ca.asin(_clipped(x, _TINY - 1, 1 - _TINY)),
    "acos": lambda x: ca.acos(_clipped(x, _TINY - 1, 1 - _TINY)),
    "if": lambda margin, a, b: ca.if_else(ca.SX(margin) >= 0, a, b),
    "wrap": lambda x, low, high: x - (high - low) * ca.floor((x - low) / (high - low)),
    "lookup": _lookup,
}


class Form(NamedTuple):
    """centre + Σ slopes[name]·(that variable's offset) ± error, which lies from low to high."""

    centre: Symbols
    slopes: Mapping[str, Symbols]
    error: Symbols
    low: Symbols
    high: Symbols


class Estimate:
    """The arithmetic over variables with these radii.

    For a condition, `thinness` is the set's width along its normal as a share of its box's.
    Without it, the plain intervals are left out, which in f gain little and have kinks.
    """

    def __init__(self, radii: Mapping[str, Symbols], thinness: Symbols | None = None) -> None:
        self._radii, self._thinness = radii, thinness
        self.backend: Backend = {
            **{name: partial(self._curved, name) for name in POINTS},
            "add": lambda x, y: self._linear([(1.0, x), (1.0, y)]),
            "sub": lambda x, y: self._linear([(1.0, x), (-1.0, y)]),
            "neg": lambda x: self._linear([(-1.0, x)]),
            **{"min": partial(self._extreme, "min"), "max": partial(self._extreme, "max")},
            **{"mul": self._mul, "div": self._div, "if": self._if, "wrap": self._wrap},
        }

    def variable(self, name: str, centre: Symbols) -> Form:
        return Form(
            centre, {name: 1.0}, 0.0, centre - self._radii[name], centre + self._radii[name]
        )

    def form(self, x: Form | Symbols) -> Form:
        return x if isinstance(x, Form) else Form(x, {}, 0.0, x, x)

    def range_of(self, x: Form) -> tuple[Symbols, Symbols]:
        radius = self._radius(x)
        if self._thinness is None:
            return x.centre - radius, x.centre + radius
        return ca.fmax(x.centre - radius, x.low), ca.fmin(x.centre + radius, x.high)

    def _radius(self, x: Form) -> Symbols:
        width = sum(ca.fabs(slope) * self._radii[name] for name, slope in x.slopes.items())
        if len(x.slopes) > 1 and self._thinness is not None:
            width *= self._thinness
        return width + x.error

    def _linear(self, terms: list[tuple[Symbols, Any]], shift: Symbols = 0.0) -> Form:
        centre, error, low, high = shift, 0.0, shift, shift
        slopes: dict[str, Symbols] = {}
        for factor, x in ((factor, self.form(x)) for factor, x in terms):
            centre, error = centre + factor * x.centre, error + ca.fabs(factor) * x.error
            ends = factor * x.low, factor * x.high
            low, high = low + ca.fmin(*ends), high + ca.fmax(*ends)
            slopes |= {name: slopes.get(name, 0.0) + factor * s for name, s in x.slopes.items()}
        return Form(centre, slopes, error, low, high)

    def _mul(self, x: Any, y: Any) -> Form:
        if not (isinstance(x, Form) and isinstance(y, Form)):
            return self._linear([(y, x) if isinstance(x, Form) else (x, y)])
        if x is y:
            return self._curved("pow", x, 2.0)
        product = self._linear([(y.centre, x), (x.centre, y)], -x.centre * y.centre)
        error = self._radius(x) * self._radius(y)
        return Form(*product[:2], product.error + error, product.low - error, product.high + error)

    def _div(self, x: Any, y: Any) -> Form:
        return self._mul(x, self._curved("div", 1.0, y) if isinstance(y, Form) else 1 / y)

    def _extreme(self, name: str, x: Any, y: Any) -> Form:
        lead = self._curved(name, self._linear([(1.0, y), (-1.0, x)]), 0.0)
        return self._linear([(1.0, x), (1.0, lead)])

    def _if(self, test: Any, x: Any, y: Any) -> Form:
        """Each branch where it is sure to be taken, and between them their mean and their gap."""
        low, high = self.range_of(self.form(test))
        share = ca.if_else(ca.SX(low) >= 0, 1.0, ca.if_else(ca.SX(high) < 0, 0.0, 0.5))
        mean, gap = self._linear([(share, x), (1 - share, y)]), self._linear([(1, x), (-1, y)])
        error = 2 * share * (1 - share) * (ca.fabs(gap.centre) + self._radius(gap))
        return Form(*mean[:2], mean.error + error, mean.low - error, mean.high + error)

    def _wrap(self, x: Any, *limits: Any) -> Form:
        """As if the set never lay across the jump."""
        centre, *ends = (self.form(each).centre for each in (x, *limits))
        return self._linear([(1.0, x)], POINTS["wrap"](centre, *ends) - centre)

    def _curved(self, name: str, *arguments: Any) -> Form:
        """The chord along each argument in turn, and how far some samples lie off it."""
        ranges = {n: self.range_of(x) for n, x in enumerate(arguments) if isinstance(x, Form)}
        middles = [sum(ranges[n]) / 2 if n in ranges else x for n, x in enumerate(arguments)]
        shift = low = high = value = POINTS[name](*middles)
        terms, error = [], 0.0
        for n, (least, most) in ranges.items():
            radius = (most - least) / 2 + 1e-6
            offsets = [share * radius for share in _SAMPLES]
            if name in ("abs", "min", "max", "pow"):  # these bend at zero
                offsets.insert(1, _clipped(-middles[n], -radius, radius))
            points = ([*middles[:n], middles[n] + at, *middles[n + 1 :]] for at in offsets)
            rises = [POINTS[name](*point) - value for point in points]
            slope = (rises[-1] - rises[0]) / (2 * radius)
            rests = [rise - slope * at for rise, at in zip(rises[1:], offsets[1:], strict=True)]
            below, above = reduce(ca.fmin, rests), reduce(ca.fmax, rests)
            terms.append((slope, arguments[n]))
            shift = shift + (above + below) / 2 - slope * middles[n]
            error = error + (above - below) / 2
            low, high = low + reduce(ca.fmin, rises), high + reduce(ca.fmax, rises)
        line = self._linear(terms, shift)
        if isinstance(arguments[0], Occupancy):  # the checker knows a distance to about a pixel
            return Form(value, {}, value - low + 1, low - 1, high + 1)
        return Form(*line[:2], line.error + error, low, high)
