"""Interval arithmetic over arrays: each result holds every value that its function can take.

NumPy cannot round in a chosen direction, so results are widened by the units in the last place
(ulps) of `ULPS`. NaN means that nothing is known, as where a function is undefined somewhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.expression.numbers import NUMPY, Backend

ULP = 2.0**-52
TINY = 1e-100  # more than underflow can lose, and far enough from it to compute with
_HUGE = 1e308  # less than anything that overflows
# IEEE 754 rounds + - * / and sqrt correctly. NumPy's other functions are assumed to err by
# at most 16 ulps.
_LIBRARY = ["sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"]
ULPS = {
    **dict.fromkeys(["add", "sub", "mul", "div", "sqrt"], 1),
    **dict.fromkeys([*_LIBRARY, "exp", "log", "pow"], 16),
}
_SILENT_UNDERFLOW = ("exp", "pow", "atan2")  # these may give 0 without raising the IEEE flag


class Interval(NamedTuple):
    """The interval [low, high], whose ends are arrays or numbers that broadcast.

    A plain array or number stands for a point.
    """

    low: Any
    high: Any


def as_interval(x: Any) -> Interval:
    return x if isinstance(x, Interval) else Interval(x, x)


def _span(*values: Any) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _ends(x: Interval) -> tuple[Any, ...]:
    return (x.low,) if x.low is x.high else x


def _corners(function: Callable[..., Any], x: Interval, y: Interval) -> Interval:
    """For a function that is monotone in each argument while the other is fixed."""
    return _span(*(function(a, b) for a in _ends(x) for b in _ends(y)))


def _monotone(function: Callable[[Any], Any], x: Interval) -> Interval:
    return _span(*map(function, _ends(x)))


def _unless(condition: Any, low: Any, high: Any, otherwise: Interval) -> Interval:
    return Interval(
        np.where(condition, low, otherwise.low), np.where(condition, high, otherwise.high)
    )


def _div(x: Interval, y: Interval) -> Interval:
    quotient = _corners(np.divide, x, y)
    if isinstance(y.low, float) and y.low is y.high and y.low:
        return quotient
    is_pole = (y.low <= 0) & (y.high >= 0) & (x.low <= x.high)  # NaN stays NaN
    return _unless(is_pole, -math.inf, math.inf, quotient)


def _abs(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _pow(x: Interval, y: Interval) -> Interval:
    if not (isinstance(y.low, float) and y.low == y.high and y.low.is_integer()):
        base = Interval(x.low + 0.0, x.high + 0.0)  # a power of -0.0 can be minus infinity
        return _unless(x.low < 0, math.nan, math.nan, _corners(np.power, base, y))
    power = _monotone(lambda end: NUMPY["pow"](end, y.low), x if y.low % 2 else _abs(x))
    if y.low < 0 and y.low % 2:
        return _unless((x.low <= 0) & (x.high >= 0), -math.inf, math.inf, power)
    return power


def _half_turns(x: Interval, phase: float) -> Interval:
    """x / pi - phase, with room for the rounding of pi and of this sum."""
    low, high = x.low * (1 / math.pi), x.high * (1 / math.pi)
    room = 8 * ULP * (np.maximum(-low, high) + 1)
    return Interval(low - phase - room, high - phase + room)


def _wave(function: Callable[[Any], Any], phase: float, x: Interval) -> Interval:
    """A cosine or sine, whose crests lie at even half turns from `phase` and troughs at odd."""
    turns, ends = _half_turns(x, phase), _monotone(function, x)
    crest = 2 * np.floor(turns.high * 0.5)
    trough = 2 * np.floor(turns.high * 0.5 - 0.5) + 1
    return Interval(
        np.where(trough >= turns.low, -1.0, ends.low), np.where(crest >= turns.low, 1.0, ends.high)
    )


def _tan(x: Interval) -> Interval:
    turns = _half_turns(x, 0.5)
    return _unless(np.floor(turns.high) >= turns.low, -math.inf, math.inf, _monotone(np.tan, x))


def _atan2(y: Interval, x: Interval) -> Interval:
    on_cut = (x.low <= 0) & (y.low <= 0) & (y.high >= 0)
    return _unless(on_cut, -math.pi, math.pi, _corners(np.arctan2, y, x))


def _if(margin: Interval, a: Interval, b: Interval) -> Interval:
    """A branch that cannot be taken does not count, even if it is undefined."""
    either = _span(*a, *b)
    chosen = _unless(
        margin.low >= 0, a.low, a.high, _unless(margin.high < 0, b.low, b.high, either)
    )
    return _unless(margin.low <= margin.high, chosen.low, chosen.high, Interval(math.nan, math.nan))


def _wrapped(table: Backend, end: int, x: Interval, low: Interval, high: Interval) -> Interval:
    """The values of wrap(x, low, high) up to its first jump (end 0), or from its last (end 1)."""
    period, limits = table["sub"](high, low), _span(*low, *high)
    turns = table["floor"](table["div"](table["sub"](x, low), period))
    moved = table["sub"](x, table["mul"](turns[end], period))
    inside = Interval(*(np.minimum(np.maximum(at, limits.low), limits.high) for at in moved))
    return _unless(turns.high - turns.low > 1, limits.low, limits.high, inside)


_RULES: dict[str, Callable[..., Interval]] = {
    **{name: partial(_monotone, NUMPY[name]) for name in ["asin", "acos", "atan", "sinh", "tanh"]},
    **{name: partial(_monotone, NUMPY[name]) for name in ["exp", "log", "sqrt"]},
    **{name: partial(_monotone, NUMPY[name]) for name in ["sign", "floor", "ceil"]},
    "add": lambda x, y: Interval(x.low + y.low, x.high + y.high),
    "sub": lambda x, y: Interval(x.low - y.high, x.high - y.low),
    "neg": lambda x: Interval(-x.high, -x.low),
    "min": lambda x, y: Interval(np.minimum(x.low, y.low), np.minimum(x.high, y.high)),
    "max": lambda x, y: Interval(np.maximum(x.low, y.low), np.maximum(x.high, y.high)),
    "mul": partial(_corners, np.multiply),
    "cos": partial(_wave, np.cos, 0.0),
    "sin": partial(_wave, np.sin, 0.5),
    "cosh": lambda x: _monotone(np.cosh, _abs(x)),
    **{"div": _div, "pow": _pow, "abs": _abs, "tan": _tan, "atan2": _atan2, "if": _if},
    "lookup": lambda data, *box: data.low.over(*box),
    # No file calls these. `derivative` and `seams` put them into trees.
    "slope": lambda data, axis, *box: data.low.slope(int(axis.low), *box),
    "jump": lambda x: _unless(x.low == x.high, 0.0, 0.0, Interval(-math.inf, math.inf)),
    "hull": lambda x, y: _span(*x, *y),
}


def _outward(name: str, *arguments: Interval) -> Interval:
    """A rule's result, widened. An exact zero stays, so a start may lie on a boundary."""
    share, floor = ULPS[name] * ULP, TINY * (name in _SILENT_UNDERFLOW)

    def widened(low: Any, high: Any) -> Interval:
        return Interval(low - abs(low) * share, high + abs(high) * share)

    try:
        with np.errstate(all="raise", invalid="ignore"):
            low, high = widened(*_RULES[name](*arguments))
    except FloatingPointError:
        flags: list[int] = []
        with np.errstate(all="ignore", under="call", call=lambda _, flag: flags.append(flag)):
            low, high = _RULES[name](*arguments)
            # What has overflowed is still a number, as in 1 / (1 + exp(1000)).
            low, high = widened(np.minimum(low, _HUGE), np.maximum(high, -_HUGE))
        floor = TINY if flags else floor
    if floor:  # a bound that was positive does not turn negative, or sqrt(x**2) would be undefined
        lowest = np.where(np.signbit(low), -math.inf, 0.0) if name in ("exp", "pow") else -math.inf
        low, high = np.maximum(low - floor, lowest), high + floor
    if name in ("sin", "cos", "tanh"):
        low, high = np.maximum(low, -1.0), np.minimum(high, 1.0)
    return Interval(low, high)


def _backend(rules: Backend) -> Backend:
    def lifted(rule: Callable[..., Interval]) -> Callable[..., Interval]:
        return lambda *xs: rule(
            *(as_interval(np.float64(x) if type(x) is float else x) for x in xs)
        )

    table = {name: lifted(rule) for name, rule in rules.items()}
    table["wrap_before"] = lifted(partial(_wrapped, table, 0))
    table["wrap_after"] = lifted(partial(_wrapped, table, 1))
    table["wrap"] = lambda *xs: table["hull"](table["wrap_before"](*xs), table["wrap_after"](*xs))
    return table


INTERVALS = _backend({**_RULES, **{name: partial(_outward, name) for name in ULPS}})
# The same rules without the widening, for the solver and the tests in closed loop.
UNROUNDED = _backend(_RULES)
