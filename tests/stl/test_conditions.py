"""Complements are open, and regions that touch are one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.checker.cells.certificate import Precision
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.intervals import Interval
from drstl_cli.stl.conditions import handover, in_literals, seamless, strict_margin
from tests.support import plane

LOWER = "{polygon: {axes: [x, y], vertices: [[0.1, 0], [1.1, 0.7], [1.1, 0]]}}"
UPPER = "{polygon: {axes: [x, y], vertices: [[0.35, 0.175], [1.1, 0.7], [0.35, 0.7]]}}"


def condition(text):
    problem = plane(f"predicates.a={LOWER}", f"predicates.b={UPPER}", f'formula="G[0,1] ({text})"')
    return problem, problem.formula.body


def holds_over(text, x, y):
    problem, body = condition(text)
    box = Interval(*np.array([x, y], float).T[:, :, None])
    return bool(
        np.all(
            Stepper(problem, 0.0, [body], Precision(0.01)).margin(0, box, Interval(0, 0)).low >= 0
        )
    )


@pytest.mark.parametrize(
    "text",
    [
        "x <= 0.7 | x >= 0.7",
        "2*x <= 1.4 | !(x <= 0.7)",
        "x + y <= 1.1 | 1.1 <= y + x",
        "x**2 + y**2 <= 0.65 | !(x**2 + y**2 <= 0.65)",
        "abs(x - 0.5) <= 0.25 | abs(x - 1) <= 0.25",
        "(x <= 0.7 & y <= 0.4) | (x >= 0.7 & y <= 0.4) | "
        "(x <= 0.75 & y >= 0.4) | (x >= 0.75 & y >= 0.4)",
        "a | b",
    ],
)
def test_a_box_may_lie_across_a_seam(text):
    assert holds_over(text, (0.6, 0.8), (0.3, 0.5))


@pytest.mark.parametrize(
    "text",
    [
        "x <= 0.7 | x >= 0.7000001",
        "!(x <= 0.7) | !(x >= 0.7)",
        "!(abs(x - 0.7) <= 0)",
        "!(x <= 0.6)",
        "(x <= 0.7 & y <= 0.4) | (x >= 0.7 & y >= 0.4)",
        "1 >= 1 -> y >= 1",
    ],
)
def test_but_not_across_a_gap_however_thin(text):
    assert not holds_over(text, (0.6, 0.8), (0.3, 0.5))


comparisons = st.builds(
    "{} {} {}".format,
    st.sampled_from(["x", "y", "x + y", "abs(x - 1)"]),
    st.sampled_from(["<=", ">="]),
    st.integers(0, 2),
)
conditions = st.recursive(
    comparisons,
    lambda inner: st.one_of(
        inner.map("!({})".format),
        st.builds("({}) {} ({})".format, inner, st.sampled_from("&||"), inner),
    ),
    max_leaves=8,
)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(conditions)
def test_bridges_change_no_point_of_a_set(text):
    expression = strict_margin(seamless(in_literals(condition(text)[1])))
    python = text.replace("!", " not ").replace("&", "and").replace("|", "or")
    x, y = np.mgrid[-1:3.1:0.5, -1:3.1:0.5].reshape(2, -1)
    truth = [eval(python, {"x": a, "y": b}) for a, b in zip(x, y, strict=True)]
    assert ((evaluate(expression, {"x": x, "y": y}) >= 0 * x) == truth).all()


@pytest.mark.parametrize(
    ("formula", "closed"),
    [
        ("x <= 1 U[0,1] x / 2 >= 0.5", True),
        ("!(x >= 1) U[0,1] x >= 1", False),
        ("x <= 1 U[0,1] sign(x - 1) >= 1", False),
    ],
)
def test_only_closed_sets_hand_over(formula, closed):
    assert (handover(plane(f'formula="{formula}"').formula) is not None) == closed
