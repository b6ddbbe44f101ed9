"""Affine arithmetic against Arb: at every point, the exact value lies within the form's error."""

from functools import partial

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.expression.affine import Affine
from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import Interval
from drstl_cli.expression.parser import parse_expression
from drstl_cli.expression.tree import call
from tests.expression.test_intervals import ARB, ARITY, arguments, encloses


def arithmetic_over(low, high, extent=None):
    affine = Affine(Interval(np.array(low, float), np.array(high, float)), extent)
    return affine, [affine.variable(n) for n in range(len(low))]


def program_of(text):
    """`if_(m, a, b)` is the tree's own `if`, which goes by a margin."""
    return Program([parse_expression(text, fields={"if_": partial(call, "if")})])


def holds(affine, form, point, exact):
    """False only if Arb shows the exact value to lie outside the form, or its range."""
    offsets = (arb(y) - arb(o) for y, o in zip(point, affine.origin, strict=True))
    line = sum((arb(s) * y for s, y in zip(form.slopes, offsets, strict=True)), arb(form.centre))
    is_off = exact.is_finite() and line.is_finite() and abs(exact - line) > arb(float(form.error))
    return not is_off and encloses(affine.range_of(form), exact)


@pytest.mark.parametrize("name", ARITY)
@settings(max_examples=50, derandomize=True, deadline=None)
@given(given_=st.tuples(arguments, arguments, arguments), constant=st.booleans())
def test_every_function_holds_its_exact_value(name, given_, constant):
    point, below, above = np.array(given_[: ARITY[name]]).T
    with np.errstate(all="ignore"):
        affine, forms = arithmetic_over(point - below, point + above)
        form = affine.backend[name](forms[0], *(point[1:].tolist() if constant else forms[1:]))
        assert holds(affine, form, point, ARB[name](*map(arb, point)))


EXACT = {n: lambda *xs, f=f: f(*map(arb, xs)) for n, f in ARB.items()}
COMPOSITES = [
    "x * x - 2 * x * y + y / 3",
    "sin(x + y) * cos(x - y) - tan(0.3 * x)",
    "(x - y) / (3 + x * y) + sqrt(1 + x**2) * abs(y)",
    "max(x, y * x) - min(y, 0.2) + atan2(y, x + 4)",
    "if_(x - y, exp(x), log(2 + y)) + 1 / (1 + exp(900 * x))",
    "mod(3 * x + y, 2) + floor(4 * y) + pow(2 + x, y)",
    "(1e8 + x) * (1e8 - y) - 1e16",
]


@pytest.mark.parametrize("text", COMPOSITES)
@pytest.mark.parametrize("radius", [1e-9, 0.02, 0.6])
def test_errors_are_carried_through_an_expression(text, radius):
    program, generator = program_of(text), np.random.default_rng(0)
    for centre in generator.uniform(-0.5, 0.5, (4, 2)):
        with np.errstate(all="ignore"):
            affine, (x, y) = arithmetic_over(centre - radius, centre + radius)
            (form,) = program({"x": x, "y": y}, affine.backend)
        assert np.isfinite(form.error)
        for units in generator.uniform(-1.5, 1.5, (12, 2)).clip(-1, 1):
            point = centre + radius * units
            (exact,) = program(dict(zip("xy", map(arb, point), strict=True)), EXACT)
            assert holds(affine, form, point, exact)


@pytest.mark.parametrize(
    ("text", "best"),
    [("x**2", 0.5**2 / 2), ("sin(x)", 0.5**3 * 0.0641), ("x * y", 0.25), ("x - x", 0)],
)
def test_the_error_is_near_that_of_the_best_line(text, best):
    affine, (x, y) = arithmetic_over([-0.5, -0.5], [0.5, 0.5])
    (form,) = program_of(text)({"x": x, "y": y}, affine.backend)
    assert form.error <= 1.15 * best + 1e-14


def test_the_oracle_notices_an_error_that_is_too_small():
    affine, (x,) = arithmetic_over([0.0], [1.0])
    form = affine.backend["exp"](x)
    assert holds(affine, form, [1.0], arb(1).exp())
    assert not holds(affine, form._replace(error=0.8 * form.error), [1.0], arb(1).exp())


@pytest.mark.parametrize("text", ["sqrt(x)", "log(x)", "0 * sqrt(x)", "if_(sqrt(x), 1, 1)"])
def test_nothing_is_known_where_a_function_is_undefined(text):
    with np.errstate(all="ignore"):
        affine, (x,) = arithmetic_over([-0.1], [1.0])
        (form,) = program_of(text)({"x": x}, affine.backend)
        assert np.isnan(form.error) and np.isnan(affine.range_of(form).low)


def test_a_set_that_is_thinner_than_its_box_narrows_an_argument():
    def along_the_diagonal(slopes, origin):
        return Interval(-abs(slopes.sum()), abs(slopes.sum()))

    affine, (x, y) = arithmetic_over([-1, -1], [1, 1], along_the_diagonal)
    (form,) = Program([parse_expression("exp(x - y)")])({"x": x, "y": y}, affine.backend)
    assert affine.range_of(form) == pytest.approx((1, 1))


def test_a_field_holds_its_exact_value_and_has_none_in_a_gap():
    generator, nodes = np.random.default_rng(1), np.array([-2.0, -0.4, 0.1, 0.5, 2.0])
    values = generator.uniform(-1, 1, (5, 5))
    field = Field("fields/f", {"values": values, "axis0": nodes, "axis1": nodes})

    def exact(point):
        cells = np.searchsorted(nodes, point) - 1
        shares = [
            (arb(p) - nodes[n]) / (arb(nodes[n + 1]) - nodes[n])
            for p, n in zip(point, cells, strict=True)
        ]
        a, b = ([1 - share, share] for share in shares)
        return sum(a[i] * b[j] * values[cells[0] + i, cells[1] + j] for i, j in np.ndindex(2, 2))

    for centre, radius in zip(generator.uniform(-1, 1, (12, 2)), [0.01, 0.1, 0.8] * 4, strict=True):
        affine, forms = arithmetic_over(centre - radius, centre + radius)
        form = affine.backend["lookup"](field, *forms)
        for point in centre + radius * generator.uniform(-1.5, 1.5, (12, 2)).clip(-1, 1):
            assert holds(affine, form, point, exact(point))
    holed = Field("fields/f", {**field.arrays, "values": np.where(values > 0.8, np.nan, values)})
    with np.errstate(all="ignore"):
        affine, forms = arithmetic_over([-2, -2], [2, 2])
        assert np.isnan(affine.backend["lookup"](holed, *forms).error)


def test_a_map_is_clear_only_where_every_pixel_is_free():
    generator = np.random.default_rng(2)
    free = generator.random((30, 30)) > 0.03
    occupancy = Occupancy("maps/m", {"free": free, "pose": np.array([0, 0, 0, 1.0])})
    verdicts = []
    for low in generator.uniform(0, 25, (80, 2)):
        high = low + generator.uniform(0, 4.9, 2)
        affine, forms = arithmetic_over(low, high)
        least, most = affine.range_of(affine.backend["lookup"](occupancy, *forms))
        values = occupancy.at(*generator.uniform(low, high, (50, 2)).T)
        assert least <= values.min() and values.max() <= most
        touched = free[int(low[0]) : int(high[0]) + 1, int(low[1]) : int(high[1]) + 1]
        verdicts.append((least >= 0, touched.all()))
    assert set(verdicts) == {(True, True), (False, False)}
