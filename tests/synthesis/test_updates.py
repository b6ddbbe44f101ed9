"""Discrete time: only the instants count."""

import numpy as np
import pytest
from flint import arb

import drstl_cli
from drstl_cli.checker.cells.certificate import Precision
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.errors import InputError
from drstl_cli.expression.intervals import Interval
from tests.control.compiled import compiled
from tests.support import line, plane

pytestmark = pytest.mark.slow


def steps(*changes):
    return line("dynamics=null", "updates.x=x + u + d", "synthesis.tolerance=0.005", *changes)


@pytest.mark.parametrize(
    ("exact", "changes"),
    [
        (0.5, ["formula=G[0.5,4.9] x >= 0.5 & G[4,4] goal"]),
        (0.5, ["synthesis.period=0.1", "formula=G[0.4,0.4] goal"]),
        # Each step must clear a wall of width 0.2 that no continuous path could pass.
        (0.2, ["predicates.wall=0.6 <= x <= 0.8", "formula=G[0,1] !wall & F[0,1] x >= 0.7"]),
        # A step of 1 - k must span 0.6, and the 2 k by which the last one may have gone too far.
        (0.4 / 3, ["formula=G[0,4] (F[0,1] x >= 0.3 & F[0,1] x <= -0.3)", "initial.x=-0.3"]),
        (0.5, ["formula=x <= 3 U[0,4] goal"]),
        (0.25, ["updates.x=x + u + d - t / 6"]),
        (0.5, ["grid.x={range: [0, 2], points: 41, saturate: true}", "formula=G[4,9] x >= 2"]),
    ],
)
def test_bounds(exact, changes, tmp_path):
    result = drstl_cli.synthesize(steps(*changes), tmp_path / "r.h5")
    assert 0.89 * exact <= result.bound <= exact and result.assurance == "proved"


def test_a_sensor_error_widens_the_last_step(tmp_path):
    # It and the disturbance must both fit the goal's width: 2 (k + 0.1) = 1.
    result = drstl_cli.synthesize(steps("loop.sensor_error.x=0.1"), tmp_path / "r.h5")
    assert 0.33 <= result.bound <= 0.4 and result.assurance == "proved"


def test_the_controller_is_called_once_a_step(tmp_path):
    result = drstl_cli.synthesize(steps(), path := tmp_path / "r.h5")
    assert result.times.tolist() == [0, 1, 2, 3, 4]
    control, step, x = result.controller(), compiled(path, tmp_path, 1)(), 0.0
    for t in range(4):
        u = control(t, [x])
        assert u == step([x])[1]
        x += u[0] - result.bound
    assert 2 <= x <= 3
    assert drstl_cli.simulate(result)["traces"]["worst-case"]["times"].tolist() == [0, 1, 2, 3, 4]


def test_a_step_is_enclosed_and_a_contraction_shrinks_its_box():
    updates = "updates={x: x - x/2 + 0.1*sin(y)*x + ux*dx, y: y + 0.3*(x*x - y) + abs(dy)}"
    stepper = Stepper(plane("dynamics=null", updates), 0.2, [], Precision(0.02))
    generator = np.random.default_rng(0)
    low = generator.uniform(0, 1, (2, 50))
    boxes, controls = Interval(low, low + 0.1), np.zeros((2, 50))
    controls[0, 25:] = 1
    ends, faults = stepper.step(boxes, controls, np.zeros((0, 50), bool), [0, 1])
    assert not faults.any() and (ends.high - ends.low)[0, :25].max() < 0.08
    for n, (a, b, c, d) in zip(
        np.tile(range(50), 8), generator.integers(3, size=(400, 4)) / 2, strict=True
    ):
        x, y = (arb(each) for each in low[:, n] + 0.1 * np.array([a, b]))
        image = x / 2 + 0.1 * y.sin() * x + float(controls[0, n] * 0.2 * (2 * c - 1))
        assert arb(ends.low[0, n]) <= image <= arb(ends.high[0, n])
        assert (
            arb(ends.low[1, n])
            <= y + 0.3 * (x * x - y) + float(abs(0.2 * (2 * d - 1)))
            <= arb(ends.high[1, n])
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["dynamics.x=u"], "keep one"),
        (["formula=F[1.2,1.8] goal"], "holds no instant"),
        (["loop.delay=0.5"], "add a state"),
        (["synthesis.method=concatenation"], "`updates` is in discrete time"),
        (["updates.x=x[k] + u"], "without its index"),
        (["updates=null", 'dynamics={"x[k+1]": x + u}'], "write it under `updates`"),
        (["updates=null", "dynamics={x_next: x + u}"], "write it under `updates`"),
    ],
)
def test_refusals(changes, message, tmp_path):
    with pytest.raises(InputError, match=message) as error:
        drstl_cli.synthesize(steps(*changes), tmp_path / "r.h5")
    assert "did you mean" not in str(error.value)
