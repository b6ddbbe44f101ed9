"""Curves: the rewriting changes no value, and their relaxation holds the exact one, by Arb."""

import random

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.expression.affine import Affine
from drstl_cli.expression.curves import with_curves
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import Interval
from drstl_cli.expression.parser import parse_expression
from drstl_cli.expression.tree import call
from tests.expression.test_affine import EXACT, holds


def tree_of(text):
    return parse_expression(text, fields={"if_": lambda *parts: call("if", *parts)})


def relaxed(text, low, high, is_closest=False):
    (tree,), curves = with_curves([tree_of(text)])
    box = Interval(np.array(low, float), np.array(high, float))
    affine = Affine(box, curves=curves, is_closest=is_closest)
    variables = {name: affine.variable(n) for n, name in enumerate("xy"[: len(low)])}
    with np.errstate(all="ignore"):
        return affine, affine.form(Program([tree])(variables, affine.backend)[0])


def written(lots, depth):
    """Few leaves, so that arguments recur."""
    if not depth or lots.random() < 0.15:
        return lots.choice(["x", "y", "x", "(x - y)", "(y - x)", "(x + 0.3 - y)", "0.7", "(-2)"])
    a, b, c = (written(lots, depth - 1) for _ in range(3))
    function = lots.choice(["abs", "abs", "sin", "tanh", "exp", "sqrt", "sign", "atan", "-"])
    products = [f"({a} * {b})", f"({a} * {b} * {c})", f"({a} / (3 + {b}))", f"({a} / {b} * {c})"]
    others = [f"({a} + {b})", f"({a} - {b})", f"max({a}, {b})", f"if_({a}, {b}, {c})", f"{a}^2"]
    return f"({lots.choice([*products, *others, *[f'{function}({a})'] * 3])})"


@settings(max_examples=250, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**9), radius=st.sampled_from([1e-9, 0.03, 0.5, 2.0]))
def test_a_relaxation_with_curves_holds_the_exact_value(seed, radius):
    text, generator = f"x + {written(random.Random(seed), 3)}", np.random.default_rng(seed)
    centre = generator.uniform(-1, 1, 2)
    try:
        affine, form = relaxed(text, centre - radius, centre + radius, is_closest=seed % 2)
    except Exception as error:  # a constant part is undefined, so no file could hold it
        assert type(error).__name__ == "ParseError"
        return
    for units in generator.uniform(-1.5, 1.5, (8, 2)).clip(-1, 1):
        point = centre + radius * units
        (exact,) = Program([tree_of(text)])(dict(zip("xy", map(arb, point), strict=True)), EXACT)
        assert holds(affine, form, point, exact), text


DRAG = 3 - 8**0.5  # the least that any line lies off x |x| from -1 to 1


@pytest.mark.parametrize(
    ("text", "off_the_chord", "off_the_closest"),
    [
        ("x * abs(x)", 0.25, DRAG),
        ("-x * 3 * abs(x)", 0.75, 3 * DRAG),
        ("if_(x, x^2, -x^2)", 0.25, DRAG),
        ("x * x * x", 2 / 27**0.5, 0.25),
        ("(1 + 4 * abs(x)) * x / 2", 0.5, 2 * DRAG),
        ("abs(x - y) * 2 * (y - x)", 0.5, 2 * DRAG),
        ("abs(x) * (2 + 0 * y) * x", 0.5, 2 * DRAG),
        ("if_(x, -x + y, -2 * x + y)", 0.25, 0.25),
    ],
)
def test_the_error_is_that_of_its_line_however_it_is_written(text, off_the_chord, off_the_closest):
    for is_closest, error in (False, off_the_chord), (True, off_the_closest):
        _, form = relaxed(text, [-1, 0], [1, 0], is_closest)
        assert form.slopes[0] != 0 and 0.95 * error <= form.error <= 1.06 * error


def test_the_chord_of_a_drag_is_steeper_and_errs_more():
    _, form = relaxed("x * abs(x)", [-1, 0], [1, 0])
    assert (form.slopes[0], form.error) == pytest.approx((1, 0.25), rel=0.03)


def test_a_jump_keeps_the_slopes_that_both_branches_share():
    _, form = relaxed("if_(x, 5 * y + 0.1, 5 * y)", [-1, -1], [1, 1])
    assert form.slopes == pytest.approx([0, 5]) and form.error == pytest.approx(0.05 + 0, rel=0.01)


@pytest.mark.parametrize("text", ["sqrt(x) * x", "x / x * y * x", "(sqrt(x) - sqrt(x) + y) * y"])
def test_nothing_cancels_a_place_where_it_is_undefined(text):
    assert not np.isfinite(relaxed(text, [-0.1, 1], [1, 2])[1].error)
