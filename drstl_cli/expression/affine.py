"""Affine arithmetic: a function over a set, as a linear function of the variables and an error.

It is a back end of `Program`. Each result also carries its plain interval, which is used
wherever no linear function is tighter. NaN means that nothing is known.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.curves import ARGUMENT
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, TINY, ULP, Interval, as_interval
from drstl_cli.expression.numbers import NUMPY, Backend
from drstl_cli.expression.tree import Call, Data, Expression, Name, Number

Floats = NDArray[np.float64]

LARGEST = 1e100  # limit on a variable's size, so that underflow in a slope costs less than TINY
_PIECES = {1: 16, 2: 8, 3: 5, 4: 3}  # pieces per argument of a nonlinear function, by its arity
_PIECES_OF_A_CURVE = 128

add, sub, mul = (INTERVALS[name] for name in ["add", "sub", "mul"])
_CLOSE_INTERVALS: Backend = {
    **INTERVALS,
    "lookup": lambda data, *box: data.closely_over(*map(as_interval, box)),
}


class Form(NamedTuple):
    """At each point y of the set, the value is within `error` of centre + slopes·(y - origin)."""

    centre: float
    slopes: Floats
    error: float
    interval: Interval  # also contains the value


def middle_and_radius(x: Interval) -> tuple[Any, Any]:
    """Return an interval's midpoint and radius. The radius is rounded up to cover the interval."""
    middle = x.low / 2 + x.high / 2
    return middle, np.maximum(x.high - middle, middle - x.low) * (1 + 4 * ULP)


class Affine:
    """Affine arithmetic over a set of variables y. NumPy's warnings are the caller's to silence.

    Args:
        box: bounds on y, each shaped (variable,).
        extent: for a set smaller than its box, `extent(slopes, origin)` must enclose
            slopes·(y - origin) over the set.
        curves: further functions by name, from `with_curves`.
        is_closest: whether a curve is relaxed about its closest line instead of its chord.
    """

    def __init__(
        self,
        box: Interval,
        extent: Callable[[Floats, Floats], Interval] | None = None,
        curves: Mapping[str, Expression] | None = None,
        is_closest: bool = False,
    ) -> None:
        self._box, self._extent, self._is_closest = box, extent, is_closest
        self._extents: dict[bytes, tuple[float, float]] = {}  # by the slopes
        self.origin, radii = middle_and_radius(box)
        self._radii = np.where(radii < LARGEST, radii, np.nan)
        self.backend: Backend = {
            **{name: partial(self._curved, name) for name in NUMPY},
            **{"add": partial(self._sum, "add", 1.0), "sub": partial(self._sum, "sub", -1.0)},
            **{"min": partial(self._extreme, "min"), "max": partial(self._extreme, "max")},
            **{"neg": self._neg, "mul": self._mul, "div": self._div, "if": self._if},
            **{name: partial(self._curve, curve) for name, curve in (curves or {}).items()},
        }

    def variable(self, index: int) -> Form:
        slopes = np.zeros(len(self.origin))
        slopes[index] = 1.0
        interval = Interval(self._box.low[index], self._box.high[index])
        return Form(self.origin[index], slopes, 0.0, interval)

    def form(self, x: Form | float) -> Form:
        """Return `x` as a form. A `Program` gives a plain number if it reads no variable."""
        if isinstance(x, Form):
            return x
        return Form(x, np.zeros(len(self.origin)), 0.0, as_interval(np.float64(x)))

    def range_of(self, x: Form) -> Interval:
        """Return the tightest interval that is known to contain a form's values."""
        if (key := x.slopes.tobytes()) not in self._extents:
            reach = abs(x.slopes) @ self._radii * (1 + len(x.slopes) * 2 * ULP) + TINY
            extent = self._extent(x.slopes, self.origin) if self._extent else (-reach, reach)
            self._extents[key] = float(extent[0]), float(extent[1])
        least, most = self._extents[key]
        room = x.error + 4 * ULP * (abs(x.centre) + max(-least, most) + x.error)
        low, high = x.centre + least - room, x.centre + most + room
        if not -math.inf < low <= high < math.inf:
            return x.interval
        return Interval(np.maximum(low, x.interval.low), np.minimum(high, x.interval.high))

    def _sum(self, name: str, sign: float, a: Form | float, b: Form | float) -> Form:
        x, y = self.form(a), self.form(b)
        interval = INTERVALS[name](x.interval, y.interval)
        return self._linear([(1.0, x), (sign, y)], 0.0, 0.0, interval)

    def _neg(self, a: Form | float) -> Form:
        x = self.form(a)
        return Form(-x.centre, -x.slopes, x.error, INTERVALS["neg"](x.interval))

    def _mul(self, a: Form | float, b: Form | float) -> Form:
        """Multiply by x y = m y + n x - m n + (x - m)(y - n), with m and n the midpoints."""
        x, y = self.form(a), self.form(b)
        if not isinstance(a, Form):
            return self._linear([(a, y)], 0.0, 0.0, mul(a, y.interval))
        if not isinstance(b, Form):
            return self._linear([(b, x)], 0.0, 0.0, mul(x.interval, b))
        if a is b:
            return self._curved("pow", a, 2.0)
        ranges = self.range_of(x), self.range_of(y)
        (m, r), (n, s) = map(middle_and_radius, ranges)
        return self._linear([(n, x), (m, y)], -m * n, r * s, mul(*ranges))

    def _div(self, a: Form | float, b: Form | float) -> Form:
        x, y = self.form(a), self.form(b)
        interval = INTERVALS["div"](x.interval, self.range_of(y))
        if not isinstance(b, Form) and TINY < abs(b) < LARGEST:
            return self._linear([(1 / b, x)], 0.0, 0.0, interval)
        return self._mul(a, self._curved("div", 1.0, y))._replace(interval=interval)

    def _extreme(self, name: str, a: Form | float, b: Form | float) -> Form:
        """max(x, y) = x + max(y - x, 0), and likewise for min."""
        x, y = self.form(a), self.form(b)
        lead = self._curved(name, self._sum("sub", -1.0, y, x), 0.0)
        interval = INTERVALS[name](self.range_of(x), self.range_of(y))
        return self._linear([(1.0, x), (1.0, lead)], 0.0, 0.0, interval)

    def _if(self, test: Form | float, a: Form | float, b: Form | float) -> Form:
        """Enclose an `if` with the test m and the branches x and y.

        Where either may be taken, the value is (x + y)/2 + sign(m) (x - y)/2. For any c, write
        x - y = c m + r; then sign(m) c m = c |m|. If the branches agree at m = 0, r can be small.
        """
        m, x, y = self.form(test), self.form(a), self.form(b)
        margin = self.range_of(m)
        if 0 <= margin.low <= margin.high:
            return x
        if margin.low <= margin.high < 0:
            return y
        interval = INTERVALS["if"](margin, self.range_of(x), self.range_of(y))
        along = m.slopes * self._radii**2
        c = float(
            np.nan_to_num(along @ (x.slopes - y.slopes) / (along @ m.slopes), posinf=0, neginf=0)
        )
        rest = self._sum("sub", -1.0, self._sum("sub", -1.0, x, y), self._mul(c, m))
        terms = [(0.5, x), (0.5, y), (c / 2, self._curved("abs", m))]
        return self._linear(terms, 0.0, np.abs(self.range_of(rest)).max() / 2, interval)

    def _curved(self, name: str, *arguments: Any) -> Form:
        """Linearise any other function, using its mean slopes over the arguments' ranges."""
        forms = [x for x in arguments if isinstance(x, Form)]
        if not forms:
            return self._level(INTERVALS[name](*arguments))
        constants = tuple(None if isinstance(x, Form) else x for x in arguments)
        return self._relaxed(_programs_of(name, constants), forms, is_curve=False)

    def _curve(self, curve: Expression, a: Form | float) -> Form:
        """Linearise a curve about its chord or closest line, which exist even at infinite slope."""
        x = self.form(a)
        whole = self._relaxed(_programs(curve, 1), [x], is_curve=True)
        if math.isfinite(whole.error):
            return whole
        # Intervals can overestimate an inner argument, so that a defined function seems undefined.
        return self.form(Program([curve])({ARGUMENT: x}, self.backend)[0])

    def _relaxed(
        self, programs: tuple[Program, Program], forms: list[Form], is_curve: bool
    ) -> Form:
        """Enclose a function as a linear part plus the range of the linearisation error.

        The arguments' box is cut into pieces. On each, that error is enclosed twice: by interval
        arithmetic, and by the mean value theorem wherever the slopes are finite.
        """
        (function, with_slopes), ranges = programs, list(map(self.range_of, forms))
        if not np.isfinite(ranges).all():
            return self._level(_call(function, ranges)[0])

        pieces = _pieces(ranges, _PIECES_OF_A_CURVE if is_curve else _PIECES.get(len(ranges), 1))
        centres = [middle_and_radius(piece)[0] for piece in pieces]
        values, *slopes = _call(with_slopes, pieces)
        by_interval, by_mean_value = values, _call(function, centres)[0]
        if is_curve:
            heights = np.broadcast_to(by_mean_value.low, centres[0].shape)
            chord = (heights[-1] - heights[0]) / (centres[0][-1] - centres[0][0])
            means = [_closest_slope(centres[0], heights) if self._is_closest else float(chord)]
        else:
            means = [float(np.mean(slope.low / 2 + slope.high / 2)) for slope in slopes]
        means = [mean if math.isfinite(mean) else 0.0 for mean in means]
        for piece, centre, slope, mean in zip(pieces, centres, slopes, means, strict=True):
            by_interval = sub(by_interval, mul(mean, piece))
            change = mul(sub(slope, mean), sub(piece, centre))
            by_mean_value = add(sub(by_mean_value, mul(mean, centre)), change)
        is_finite = np.isfinite(by_mean_value.low) & np.isfinite(by_mean_value.high)
        low = np.maximum(by_interval.low, np.where(is_finite, by_mean_value.low, -math.inf))
        high = np.minimum(by_interval.high, np.where(is_finite, by_mean_value.high, math.inf))
        remainder = middle_and_radius(Interval(np.min(low), np.max(high)))
        interval = Interval(np.min(values.low), np.max(values.high))
        return self._linear(list(zip(means, forms, strict=True)), *remainder, interval)

    def _linear(
        self, terms: Sequence[tuple[float, Form]], constant: float, error: float, interval: Interval
    ) -> Form:
        """Return constant ± error + Σ factor·form, over the (factor, form) in `terms`.

        Each number that is given may have been rounded once. `interval` must contain the result.
        """
        centre, slopes, size = constant, np.zeros(len(self.origin)), abs(constant) + error
        for factor, x in terms:
            centre, slopes = centre + factor * x.centre, slopes + factor * x.slopes
            error += abs(factor) * x.error
            size += abs(factor) * (abs(x.centre) + float(abs(x.slopes) @ self._radii) + x.error)
        error += (len(terms) + 3) * ULP * size + TINY
        # An error that is no less than the interval's radius makes the slopes worthless.
        if not (error < (interval.high - interval.low) / 2 and math.isfinite(size)):
            return self._level(interval)
        return Form(centre, slopes, error, interval)

    def _level(self, interval: Interval) -> Form:
        interval = Interval(np.float64(interval.low), np.float64(interval.high))
        middle, radius = middle_and_radius(interval)
        return Form(middle, np.zeros(len(self.origin)), radius, interval)


def _closest_slope(x: Floats, y: Floats) -> float:
    """Return the slope of the narrowest band round a curve's points (x, y).

    Only lines through an end point are tried. If the curve bends one way and then the other, the
    narrowest band has such an edge. Any slope is sound.
    """
    with np.errstate(all="ignore"):
        slopes = np.concatenate(
            [(y[1:] - y[0]) / (x[1:] - x[0]), (y[:-1] - y[-1]) / (x[:-1] - x[-1])]
        )
        widths = np.ptp(y - slopes[:, None] * x, axis=1)
    return float(slopes[np.nan_to_num(widths, nan=np.inf).argmin()])


def _pieces(ranges: Sequence[Interval], count: int) -> list[Interval]:
    """Cut each range into `count` pieces, on its own array axis. Together they cover the box."""
    pieces = []
    for dimension, (low, high) in enumerate(ranges):
        cuts = np.clip(np.linspace(low, high, count + 1), low, high)
        cuts[0], cuts[-1] = low, high
        shape = (count,) + (1,) * dimension
        ends = np.minimum(cuts[:-1], cuts[1:]), np.maximum(cuts[:-1], cuts[1:])
        pieces.append(Interval(*(end.reshape(shape) for end in ends)))
    return pieces


@lru_cache(maxsize=256)
def _programs_of(
    name: str, constants: tuple[float | Gridded | None, ...]
) -> tuple[Program, Program]:
    """Return `_programs` for the function `name`. Its variables are the None in `constants`."""
    unused = map(str, range(len(constants)))
    arguments: list[Expression] = [
        Name(next(unused)) if x is None else Data(x) if isinstance(x, Gridded) else Number(x)
        for x in constants
    ]
    return _programs(Call(name, tuple(arguments)), constants.count(None))


@lru_cache(maxsize=256)
def _programs(function: Expression, count: int) -> tuple[Program, Program]:
    """Return programs for a function of variables "0", "1", ..., without and with its slopes."""
    slopes = (derivative(function, {str(n): ONE}) for n in range(count))
    return Program([function]), Program([function, *slopes])


def _call(program: Program, arguments: Sequence[Any]) -> list[Interval]:
    variables = {str(n): argument for n, argument in enumerate(arguments)}
    return list(map(as_interval, program(variables, _CLOSE_INTERVALS)))
