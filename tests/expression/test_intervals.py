"""Interval arithmetic and derivatives against Arb, which computes with rigorous error bounds."""

import math

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.intervals import INTERVALS, Interval, as_interval
from drstl_cli.expression.parser import parse_expression
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import FUNCTIONS, OPERATORS

ctx.prec = 2400  # sums of doubles are then exact

SAME_NAME = [
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "log",
    "sqrt",
    "floor",
    "ceil",
]
ARB = {
    **{name: getattr(arb, name) for name in SAME_NAME},
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "neg": lambda a: -a,
    "abs": abs,
    "sign": arb.sgn,
    "atan2": arb.atan2,
    "min": lambda a, b: a if a < b else b,
    "max": lambda a, b: a if a > b else b,
    "if": lambda m, a, b: a if m >= 0 else b,
    "wrap": lambda x, a, b: x - (b - a) * ((x - a) / (b - a)).floor(),
}
ARITY = {**OPERATORS, **FUNCTIONS}

numbers = st.one_of(
    st.floats(-4, 4),
    st.floats(-1e3, 1e3),
    st.floats(-1e-300, 1e-300),
    st.floats(-1e18, 1e18),
    st.integers(-8, 8).map(lambda n: n * math.pi / 2),
    st.integers(-3, 3).map(float),
)
# A point, and how far its interval reaches to each side.
reaches = st.sampled_from([0.0, 0.0, 1e-15, 1e-3, 0.5, 3.0])
arguments = st.tuples(numbers, reaches, reaches)


def encloses(result, exact):
    """False only if Arb shows the exact value to lie outside."""
    low, high = (float(np.ravel(end)[0]) for end in result)
    return not (exact.is_finite() and (exact < arb(low) or exact > arb(high)))


def test_every_function_has_a_rule_and_an_oracle():
    assert ARITY.keys() == ARB.keys() <= INTERVALS.keys()


@pytest.mark.parametrize("name", ARITY)
@settings(max_examples=120, derandomize=True, deadline=None)
@given(given_=st.tuples(arguments, arguments, arguments), constant=st.booleans())
def test_the_exact_value_lies_in_the_interval(name, given_, constant):
    given_ = given_[: ARITY[name]]
    intervals = [Interval(np.array([x - a]), np.array([x + b])) for x, a, b in given_]
    if constant:
        intervals[1:] = [x for x, _, _ in given_[1:]]
    with np.errstate(all="ignore"):
        result = INTERVALS[name](*intervals)
    assert encloses(result, ARB[name](*(arb(x) for x, _, _ in given_)))


@pytest.mark.parametrize("name", [n for n in SAME_NAME if n not in ("floor", "ceil")])
def test_long_arrays_are_enclosed_closely(name):
    # NumPy has other code for long arrays than for short ones.
    x = np.random.default_rng(0).uniform(0.01, 1 if name in ("asin", "acos") else 30, 300)
    low, high = INTERVALS[name](x)
    assert (high - low <= 1e-13 * abs(high) + 1e-99).all()
    assert all(arb(a) <= ARB[name](arb(p)) <= arb(b) for p, a, b in zip(x, low, high, strict=True))


def test_the_oracle_notices_a_result_that_is_not_widened():
    assert not encloses((0.1 + 0.2, 0.1 + 0.2), arb(0.1) + arb(0.2))
    assert not encloses((0.0, 0.0), arb(1e-200) * arb(1e-200))
    assert encloses(INTERVALS["mul"](1e-200, 1e-200), arb(1e-200) * arb(1e-200))


def over(text, low, high, prepare=lambda expression: expression):
    program = Program([prepare(parse_expression(text))])
    with np.errstate(all="ignore"):
        value = program({"x": Interval(np.float64(low), np.float64(high))}, INTERVALS)[0]
    return tuple(map(float, as_interval(value)))


@pytest.mark.parametrize("text", ["sqrt(x)", "log(x)", "asin(3*x)", "x**0.5", "3 - sqrt(x)"])
def test_nothing_is_known_where_a_function_is_partly_undefined(text):
    assert np.isnan(over(text, -1, 1)).all()


@pytest.mark.parametrize("text", ["1/x", "tan(2*x)", "x**-1"])
def test_a_pole_is_unbounded(text):
    assert over(text, -1, 1) == (-math.inf, math.inf)


def test_a_negative_zero_is_zero():
    with np.errstate(all="ignore"):
        assert not INTERVALS["pow"](Interval(-0.0, 2.0), Interval(-1.0, 1.0)).high < 100


def test_an_exact_zero_stays():
    assert over("2*(x - 0.1)", 0.1, 1)[0] == 0
    assert over("sqrt(x**2)", -1, 1)[0] == 0


def test_a_wrap_takes_both_ends_of_its_range_but_nothing_between():
    assert over("mod(x, 1)", 0.9, 1.1) == (0, 1)
    assert over("abs(mod(x, 1) - 0.5)", 0.9, 1.1, split_at_seams) == pytest.approx((0.4, 0.5))


SMOOTH = [
    "x*x - x/(2 + x) + (x + 3)**x + (x + 3)**-2 + (x + 3)**0.3",
    "sin(x)*cos(2*x) + tan(x/2) + atan(x) + atan2(x, 2 + x)",
    "asin(x/3) - acos(x/4) + sinh(x) - cosh(x) + tanh(x)",
    "exp(x) + log(x + 4) + sqrt(x + 3)",
    "abs(x) + min(x, 0.3) - max(2*x, x*x)",
]


def slope(expression):
    return derivative(expression, {"x": ONE})


@pytest.mark.parametrize("text", SMOOTH)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(x=st.floats(-1, 1), step=st.sampled_from([1e-4, 0.01, 0.5]))
def test_every_chord_has_a_slope_within_the_derivative(text, x, step):
    values = evaluate(parse_expression(text), {"x": np.array([x, x + step])})
    low, high = over(text, x, x + step, slope)
    assert low - 1e-9 <= np.diff(values)[0] / step <= high + 1e-9
    assert step > 1e-4 or "abs" in text or high - low < 0.01


@pytest.mark.parametrize("text", ["sign(x)", "floor(x)", "ceil(x)", "mod(x, 1)", "atan2(x, -1)"])
def test_a_derivative_is_finite_only_where_there_is_no_jump(text):
    assert not np.isfinite(over(text, -0.1, 0.1, slope)).any()
    assert np.isfinite(over(text, 0.1, 0.2, slope)).all()
