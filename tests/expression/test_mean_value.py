import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.mean_value import SegmentBound
from drstl_cli.expression.parser import parse_expression
from drstl_cli.expression.tree import call

EXPRESSIONS = [
    "2*x - y/3 + 1",
    "x*y - x**2 + x*x*y",
    "hypot(x - 1, y) - 0.5",
    "(x*y - 1)**2 + x**3 - y**4",
    "x / (y + 0.1) + (x + 4)**-2",
    "sin(3*x) * cos(y) + tan(x/2)",
    "atan2(y, x) + atan(x) + asin(x/3) - acos(y/3)",
    "exp(x) - log(y + 4) + sqrt(x + 3) + (x + 3)**(y/2)",
    "sinh(x) - cosh(y) + tanh(x*y)",
    "abs(x - y) - min(x, y) + max(x, 2*y)",
    "floor(x) - ceil(y) + sign(x + y)",
    "mod(x, 1) - abs(wrap(x + y, -1, 1))",
]
coordinate = st.floats(-3, 3).map(lambda x: round(x, 3) + 0.0)


def bound_and_samples(expression, first, last):
    ends = (dict(zip("xy", np.float64(end), strict=True)) for end in (first, last))
    along = dict(zip("xy", np.linspace(first, last, 2001).T, strict=True))
    with np.errstate(all="ignore"):
        return SegmentBound(expression)(*ends), evaluate(expression, along)


@pytest.mark.parametrize("text", EXPRESSIONS)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(first=st.tuples(coordinate, coordinate), last=st.tuples(coordinate, coordinate))
def test_no_point_of_a_segment_lies_below_the_bound(text, first, last):
    for expression in parse_expression(text), call("neg", parse_expression(text)):
        bound, samples = bound_and_samples(expression, first, last)
        least = samples[np.isfinite(samples)].min(initial=np.inf)
        assert not bound > least + 1e-9 * (1 + abs(least))


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_the_bound_is_close_on_a_short_segment(text):
    bound, samples = bound_and_samples(parse_expression(text), (0.4, 1.3), (0.4001, 1.3001))
    assert bound == pytest.approx(samples.min(), abs=2e-3)


@pytest.mark.parametrize(
    ("last", "distance"), [((0.5, 1), 1.25**0.5), ((3, 3), 2**0.5), ((-2, -2), 0)]
)
def test_the_distance_to_a_point_is_exact_unless_it_turns(last, distance):
    bound, _ = bound_and_samples(parse_expression("sqrt(x**2 + y**2)"), (1, 1), last)
    assert bound == pytest.approx(distance, abs=1e-7)


def test_a_segment_that_grazes_a_ball_errs_by_its_length_squared():
    bound, _ = bound_and_samples(parse_expression("hypot(x, y)"), (0.9, 1.1), (1.1, 0.9))
    assert 2**0.5 - 0.2**2 / 4 <= bound <= 2**0.5


def test_a_dip_that_ends_at_a_seam_is_seen():
    falls_then_jumps = parse_expression("3 * floor(2 * mod(1 - x, 9) / 9) - 2 * x + 0 * y")
    bound, samples = bound_and_samples(falls_then_jumps, (0.5, 0), (1.1, 0))
    assert bound <= samples.min() < -1.99


def test_a_wall_of_any_thinness_is_seen():
    outside = parse_expression("abs(x - 0.123456) - 1e-12")
    assert bound_and_samples(outside, (0, 0), (1, 0))[0] < 0
    assert bound_and_samples(outside, (0, 0), (0.12, 0))[0] > 0
