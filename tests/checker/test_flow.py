"""Enclosures of the flow against closed forms."""

import math

import numpy as np
import pytest

from drstl_cli.checker import tuning
from drstl_cli.checker.cells.certificate import Precision
from drstl_cli.checker.cells.flow import UNBOUNDED, UNFINISHED
from drstl_cli.checker.cells.pace import Pace
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.disturbances import ball_cover
from drstl_cli.checker.initial import initial_cover
from drstl_cli.expression.intervals import Interval
from tests.support import line, plane

E, FINE = math.e, Precision(0.01)
PULSE = "(sign(t - 0.3) - sign(t - 0.3001)) / 2"


def step(problem, low, high, bound=0.5, precision=FINE):
    """One second from a box, with every control at 1."""
    box, controls = Interval(*np.array([low, high], float)[:, :, None]), len(problem.controls)
    stepper = Stepper(problem, bound, [], precision)
    ends, faults = stepper.step(box, np.ones((controls, 1)), np.zeros((0, 1), bool), (0.0, 1.0))
    return ends.low[:, 0], ends.high[:, 0], faults[0]


# The rate, and the exact reach from [0, 1] with |d| <= 0.5.
ON_THE_LINE = [
    ("u + d", 0.5, 2.5),
    ("-x + d", -0.5 * (1 - 1 / E), 1 / E + 0.5 * (1 - 1 / E)),
    ("x + d", -0.5 * (E - 1), E + 0.5 * (E - 1)),
    ("-x**2 + 0*d", 0, 0.5),
    ("u*(1 - d) + d", 1, 2),
    ("d*(1 - 2*d)", -1, 1.125),
    ("d*cos(pi*t)", -1 / math.pi, 1 + 1 / math.pi),  # the worst signal changes sign half way
    (f"d + 1e4*{PULSE}", 0.5, 2.5),
    ("d + 1e3*exp(-(1e3*(t - 0.3))**2)", math.sqrt(math.pi) - 0.5, math.sqrt(math.pi) + 1.5),
    ("1.5 + 0.5*sign(x - 0.5) + 0*d", 1.5, 3),
    ("exp(-(1e3*(d - 0.123))**2)", 0, 2),
    # Jumps that only a seam brings about.
    ("d + 10 * (if(mod(t - 0.29, 2) <= 1, 1, 0) - if(mod(t - 0.31, 2) <= 1, 1, 0))", -0.3, 1.7),
    ("d + 4 * floor(mod(t - 0.3, 2)) ", 0.7, 2.7),
    ("d + 4 * sign(mod(t - 0.3, 2) - 1)", -2.1, -0.1),
    ("d + 2 * clip(mod(t - 0.3, 9), 1, 2)", 2.1, 4.1),
    # Steep, or infinite at a point.
    ("1 - log(1 + exp(300 * (x - 2))) / 300 + d - 1", -0.5, 1.5),
    ("min(t**-0.5, 2) + d", 1, 3),
]


@pytest.mark.parametrize(("rate", "least", "most"), ON_THE_LINE)
def test_the_enclosure_holds_the_reach_and_little_else(rate, least, most):
    (low,), (high,), fault = step(line(f"dynamics.x={rate}"), [0], [1])
    assert fault == 0
    assert least - 0.025 < low <= least + 1e-15
    assert most - 1e-15 <= high < most + 0.025


@pytest.mark.parametrize(
    ("rate", "least", "most"),
    [
        ("4 + 0*d", 1, 1),
        ("-9 + 0*d", -1, -1),
        ("4*cos(pi*t) + 0*d", 1 - 4 / math.pi, 1 - 4 / math.pi),  # it stops, and then comes back
        ("3*d", -1, 1),
    ],
)
def test_a_saturating_state_stops_at_its_ends(rate, least, most):
    problem = line(f"dynamics.x={rate}", "grid.x={range: [-1, 1], points: 41, saturate: true}")
    (low,), (high,), fault = step(problem, [0], [0.5])
    assert fault == 0
    assert max(least - 0.05, -1) <= low <= least + 1e-15
    assert most - 1e-15 <= high <= min(most + 0.05, 1)


def test_a_saturated_speed_moves_the_position_no_faster():
    changes = "dynamics={x: y, y: 2*uy + 0*dy}", "grid.y={range: [-1, 1], points: 21, saturate: 1}"
    low, high, _ = step(plane(*changes), [0, 0], [0, 0])
    assert 0.74 < low[0] <= 0.75 <= high[0] < 0.76


def test_dry_friction_stops_a_box():
    (low,), (high,), fault = step(line("dynamics.x=d - 2*sign(x)"), [-1], [1])
    assert fault == 0
    assert -0.1 < low <= 0 <= high < 0.1


def test_a_disturbed_acceleration_moves_the_position():
    low, high, _ = step(plane("dynamics={x: y, y: uy + dy}"), [0, 0], [0, 0])
    assert (low <= [0.25, 0.5]).all()
    assert (high >= [0.75, 1.5]).all()
    assert high - low == pytest.approx([0.5, 1], abs=0.01)


def test_a_rate_that_reads_a_ball_gets_its_radius():
    problem = plane("dynamics={x: dx + dy + 1, y: uy}", "synthesis.norm=2")
    assert 0.5 * 2**0.5 <= step(problem, [0, 0], [0, 0])[1][0] - 1 < 0.75


@pytest.mark.parametrize("dimensions", [2, 3, 4])
def test_boxes_cover_a_ball(dimensions):
    points = np.random.default_rng(0).normal(size=(2000, 1, dimensions))
    points /= np.linalg.norm(points, axis=2, keepdims=True)
    assert (abs(points) <= ball_cover(dimensions, 32)).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize("rate", ["1 / (d + 0.2137)", "sqrt(d)", "u + d / (x - 0.5)"])
def test_a_pole_or_an_undefined_rate_has_no_enclosure(rate):
    assert step(line(f"dynamics.x={rate}"), [0], [1])[2] == UNBOUNDED


@pytest.mark.parametrize("rate", ["u + d - log(1 + exp(100 * (x - 2*d))) / 100", "sin(9 * x) + d"])
@pytest.mark.parametrize("precision", [Precision(1e-300), Precision(1e-300, 1), Precision(np.nan)])
def test_a_box_that_is_never_accurate_is_not_carried(rate, precision, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_TRIES", 40)
    assert step(line(f"dynamics.x={rate}"), [0], [1], precision=precision)[2] == UNFINISHED


@pytest.mark.parametrize("seed", range(4))
def test_no_pace_can_make_an_enclosure_false(seed, monkeypatch):
    generator, go_on = np.random.default_rng(seed), Pace.go_on

    def wildly(pace, *given):
        go_on(pace, *given)
        pace.ticks = generator.choice([-1, 0, 2**37, 2**39, 2**50], len(pace.live)).astype(float)

    monkeypatch.setattr(Pace, "go_on", wildly)
    monkeypatch.setattr(Pace, "is_accurate", lambda pace, step: np.ones(len(pace.live), bool))
    monkeypatch.setattr(tuning, "SHORTEST_FOR_LIMITS", -np.inf)
    with np.errstate(all="ignore"):
        (low,), (high,), fault = step(line("dynamics.x=x + d"), [0], [1])
    assert fault or (low <= -0.5 * (E - 1) and high >= E + 0.5 * (E - 1))


def test_leaving_the_range_and_coming_back_is_a_fault():
    assert step(line("dynamics.x=20*cos(pi*t) + 0*d"), [0], [0])[2] > 0
    assert step(line("dynamics.x=18*cos(pi*t) + 0*d"), [0], [0])[2] == 0


def test_the_cover_of_the_initial_set_misses_no_speck():
    speck = "predicates.speck={ball: {center: {x: 0.123, y: 2.345}, radius: 1e-9}}"
    low, high = initial_cover(plane(speck, "initial=goal | speck"))
    assert ((low.T <= [0.123, 2.345]) & (high.T >= [0.123, 2.345])).all(axis=1).any()
    assert (high - low).prod(axis=0).sum() == pytest.approx(1, rel=0.03)


def test_a_shared_displacement_is_as_tight_as_a_box_s_own_and_depends_on_no_other():
    problem = plane("dynamics={x: cos(y) + dx, y: uy}", "grid.x.range=[-9, 9]")
    generator = np.random.default_rng(0)
    low = np.array([generator.uniform(0, 1, 300), generator.choice([0.0, 0.3, 0.30001], 300)])
    boxes, controls = Interval(low, low + 0.05), generator.choice([-1.0, 1.0], (2, 300))

    def ends(rules, some=slice(None)):
        stepper = Stepper(problem, 0.5, [], Precision(0.02, rules))
        part, holds = Interval(*(corner[:, some] for corner in boxes)), np.zeros((0, 300), bool)
        found, faults = stepper.step(part, controls[:, some], holds[:, some], (0.0, 0.5))
        assert not faults.any()
        return np.array(found), stepper.work

    (own, much), (shared, little) = ends(1), ends(2)
    assert little < much / 20 and np.abs(shared - own).max() < 1e-3
    assert np.abs(shared - own)[:, 1].max() < 1e-12
    np.testing.assert_array_equal(ends(2, slice(7, 8))[0], shared[..., 7:8])
