import math

import numpy as np
import pytest

from tests.problem.samples import CLEAN, refusal, with_settings

SHAPES = [
    "predicates.disc={ball: {center: {x: 1, y: 0}, radius: 2}}",
    "predicates.ahead={box: {theta: [0, 0]}}",
    "predicates.back={box: {x: [0, 1], y: 2, theta: [3, 4]}}",
    "predicates.wedge={polygon: {axes: [x, y], vertices: [[0, 0], [3, 1], [1, 2]]}}",
]


def initial(condition):
    return with_settings(*SHAPES, f"predicates.start={condition}", "initial=start").initial


@pytest.mark.parametrize(
    ("condition", "low", "high", "is_box"),
    [
        ("back", (0, 2, 3), (1, 2, 4), True),
        ("back & -3 <= theta <= -2.5", (0, 2, -3), (1, 2, -2.5), True),
        ("abs(x - 1) <= 0.5 & 2*y >= 1 & !(y > 3) & ahead", (0.5, 0.5, 0), (1.5, 3, 0), True),
        ("disc & ahead", (-1, -2, 0), (3, 2, 0), False),
        ("wedge & theta >= 3", (0, 0, 3), (3, 2, math.pi), False),
        ("wedge & ahead | back", (0, 0, 0), (3, 2, 4), False),
    ],
)
def test_exact_boxes(condition, low, high, is_box):
    found = initial(condition)
    assert (found.low, found.high, found.condition is None) == (low, high, is_box)


@pytest.mark.parametrize(
    ("condition", "low", "high"),
    [
        ("x^2 + (y/5)^2 + theta^2 <= 1", (-1, -5, -1), (1, 5, 1)),
        ("disc & x >= 2 & ahead", (2, -(3**0.5), 0), (3, 3**0.5, 0)),
        ("abs(x + y) <= 1 & abs(x - y) <= 1 & ahead", (-1, -1, 0), (1, 1, 0)),
        ("hypot(x - 1.234, y) <= 0.01 & ahead", (1.224, -0.01, 0), (1.244, 0.01, 0)),
    ],
)
def test_numeric_boxes_are_tight_and_never_too_small(condition, low, high):
    found = initial(condition)
    excess = np.array([np.subtract(low, found.low), np.subtract(found.high, high)])
    assert excess.min() > -1e-12
    assert (excess <= 0.01 * np.subtract(high, low)).all()


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("disc", "does not bound `theta`"),
        ("ahead & x >= 0 & abs(y) <= 1", "does not bound `x`"),
        ("ahead & abs(x) <= 6 & abs(y) <= 1", "off the grid"),
        ("ahead & x^2 + y^2 <= 26", "off the grid"),
        ("ahead & (x^2 + y^2 <= 1 | (x - 100)^2 + y^2 <= 1)", "off the grid"),
        ("back & x >= 2", "no state"),
        ("ahead & x^2 + y^2 <= -1", "no state"),
        ("back & x >= t", "time"),
    ],
)
def test_refusals(condition, message):
    assert message in refusal(CLEAN, *SHAPES, f"initial={condition}")


def test_a_periodic_start_is_moved_onto_the_axis():
    assert with_settings("initial.theta=7").initial.low[2] == pytest.approx(7 - math.tau)
