"""Bounds on an expression along a straight segment, so that no wall is too thin to be seen.

Sums and products keep track of where on the segment they are, which makes linear expressions
and sums of squares exact. Other functions fall back to interval arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

from drstl_cli.expression.evaluate import NUMPY, Backend, Program

UNBOUNDED = 1e18  # stands in for infinity, and its square still fits a float32


class Chord(NamedTuple):
    """Runs from `first` to `last`, between two parabolas through those ends.

    At the middle they lie `below` under and `above` over the straight line.
    """

    first: Any
    last: Any
    below: Any = 0.0
    above: Any = 0.0


class Interval(NamedTuple):
    low: Any
    high: Any


def lowest(program: Program, variables: Mapping[str, Chord], backend: Backend = NUMPY) -> Any:
    """A lower bound on the program's first expression while its variables run along chords."""
    rules = _NUMPY_RULES if backend is NUMPY else _Rules(backend)
    return rules.interval(program(variables, rules.table)[0]).low


def _is_zero(deviation: Any) -> bool:
    return isinstance(deviation, float) and deviation == 0


class _Rules:
    """A back end whose values are chords, intervals or plain constants."""

    def __init__(self, base: Backend) -> None:
        self.base = base
        self.min, self.max, self.where = base["min"], base["max"], base["where"]
        rising = ["atan", "sinh", "tanh", "exp", "sign", "floor", "ceil"]
        rules: dict[str, Callable[..., Any]] = {
            **{name: partial(self.rising, base[name]) for name in rising},
            **{name: partial(self.rising, base[name]) for name in ["min", "max"]},
            "sqrt": partial(self.rising, lambda x: base["sqrt"](self.max(x, 0.0))),
            "log": partial(self.rising, lambda x: base["log"](self.max(x, 1e-37))),
            "asin": partial(self.rising, lambda x: base["asin"](self.max(self.min(x, 1.0), -1.0))),
            "acos": lambda x: self.add(self.scale(self.table["asin"](x), -1.0), math.pi / 2),
            "cosh": lambda x: self.rising(base["cosh"], self.abs(x)),
            "sin": lambda x: self.cos(self.add(x, -math.pi / 2)),
            "neg": lambda x: self.scale(x, -1.0),
            "sub": lambda a, b: self.add(a, self.table["neg"](b)),
            **{name: getattr(self, name) for name in ["add", "mul", "div", "pow", "abs"]},
            **{name: getattr(self, name) for name in ["cos", "tan", "atan2", "wrap"]},
        }
        self.table = {name: partial(self.apply, base[name], rule) for name, rule in rules.items()}

    @staticmethod
    def apply(plain: Callable[..., Any], rule: Callable[..., Any], *arguments: Any) -> Any:
        if any(isinstance(argument, tuple) for argument in arguments):
            return rule(*arguments)
        return float(plain(*arguments))

    def plus(self, a: Any, b: Any) -> Any:
        """A sum that costs nothing where, as for all linear expressions, a deviation is zero."""
        return b if _is_zero(a) else a if _is_zero(b) else self.base["add"](a, b)

    def interval(self, x: Any) -> Interval:
        if not isinstance(x, Chord):
            return x if isinstance(x, Interval) else Interval(x, x)
        low, high = self.min(x.first, x.last), self.max(x.first, x.last)
        return Interval(
            low if _is_zero(x.below) else low - self.overshoot(x.below, high - low),
            high if _is_zero(x.above) else high + self.overshoot(x.above, high - low),
        )

    def overshoot(self, sag: Any, rise: Any) -> Any:
        """How far a parabola goes past its nearer end; not at all if it rises steeply enough."""
        excess = self.max(sag - rise * 0.25, 0.0)
        return excess * (excess / self.max(sag, 1e-36))

    def rising(self, function: Callable[..., Any], *arguments: Any) -> Interval:
        lows, highs = zip(*map(self.interval, arguments), strict=True)
        return Interval(function(*lows), function(*highs))

    def corners(self, function: Callable[..., Any], a: Any, b: Any) -> Interval:
        values = [function(x, y) for x in self.interval(a) for y in self.interval(b)]
        return Interval(reduce(self.min, values), reduce(self.max, values))

    def widen(self, x: Interval, where: Any, limit: float = UNBOUNDED) -> Interval:
        return Interval(self.where(where, -limit, x.low), self.where(where, limit, x.high))

    def scale(self, x: Any, factor: float) -> Chord | Interval:
        times = self.base["mul"]
        ends = times(x[0], factor), times(x[1], factor)
        if isinstance(x, Interval):
            return Interval(*(ends if factor >= 0 else ends[::-1]))
        deviations = (x.below, x.above) if factor >= 0 else (x.above, x.below)
        return Chord(*ends, *(times(deviation, abs(factor)) for deviation in deviations))

    def add(self, a: Any, b: Any) -> Chord | Interval:
        if isinstance(a, Interval) or isinstance(b, Interval):
            return self.rising(self.plus, a, b)
        return Chord(*map(self.plus, *(x if isinstance(x, Chord) else Chord(x, x) for x in (a, b))))

    def mul(self, a: Any, b: Any) -> Chord | Interval:
        if not isinstance(a, tuple) or not isinstance(b, tuple):
            return self.scale(a, b) if isinstance(a, tuple) else self.scale(b, a)
        if not (isinstance(a, Chord) and isinstance(b, Chord)):
            return self.corners(self.base["mul"], a, b)
        slack: Any = 0.0
        for x, other in (a, b), (b, a):
            if not (_is_zero(x.below) and _is_zero(x.above)):
                slack = self.plus(slack, self.max(x.below, x.above) * self.abs(other).high)
        # A product of two lines is a parabola, which sags this far at the middle.
        sag = (a.last - a.first) * (b.last - b.first) * 0.25
        below, above = (sag, 0.0) if a is b else (self.max(sag, 0.0), self.max(-sag, 0.0))
        return Chord(
            a.first * b.first, a.last * b.last, self.plus(below, slack), self.plus(above, slack)
        )

    def div(self, a: Any, b: Any) -> Chord | Interval:
        if not isinstance(b, tuple):
            return self.scale(a, 1 / b)
        low, high = self.interval(b)
        return self.widen(self.corners(self.base["div"], a, b), (low <= 0) & (high >= 0))

    def pow(self, x: Any, power: Any) -> Chord | Interval:
        if isinstance(power, tuple) or power != round(power):
            return self.corners(self.base["pow"], self.rising(self.max, x, 0.0), power)
        if power < 0:
            return self.div(1.0, self.pow(x, -power))
        if power == 2 and isinstance(x, Chord):
            return self.mul(x, x)
        return self.rising(lambda v: self.base["pow"](v, power), x if power % 2 else self.abs(x))

    def abs(self, x: Any) -> Interval:
        low, high = self.interval(x)
        return Interval(self.max(self.max(low, -high), 0.0), self.max(-low, high))

    def passes(self, x: Interval, phase: float, period: float) -> Any:
        """Whether the interval holds `phase` plus some whole number of periods."""
        return self.periods(x.high, phase, period) >= self.base["sub"](x.low, phase)

    def periods(self, x: Any, origin: float, period: float) -> Any:
        """The whole periods from `origin` to x, as a length."""
        turns = self.base["div"](self.base["sub"](x, origin), period)
        return self.base["mul"](self.base["floor"](turns), period)

    def cos(self, x: Any) -> Interval:
        x = self.interval(x)
        ends = [self.base["cos"](end) for end in x]
        return Interval(
            self.where(self.passes(x, math.pi, math.tau), -1.0, self.min(*ends)),
            self.where(self.passes(x, 0.0, math.tau), 1.0, self.max(*ends)),
        )

    def tan(self, x: Any) -> Interval:
        pole = self.passes(self.interval(x), math.pi / 2, math.pi)
        return self.widen(self.rising(self.base["tan"], x), pole)

    def atan2(self, y: Any, x: Any) -> Interval:
        y, x = self.interval(y), self.interval(x)
        on_cut = (x.low <= 0) & (y.low < 0) & (y.high >= 0)
        return self.widen(self.corners(self.base["atan2"], y, x), on_cut, math.pi)

    def wrap(self, x: Any, low: Any, high: Any) -> Any:
        if isinstance(low, tuple) or isinstance(high, tuple):
            return Interval(self.interval(low).low, self.interval(high).high)
        # Both ends move by the same number of periods, so a segment over the seam stays whole.
        shift = self.periods((x[0] + x[1]) * 0.5, low, high - low)
        return type(x)(x[0] - shift, x[1] - shift, *x[2:])


_NUMPY_RULES = _Rules(NUMPY)
