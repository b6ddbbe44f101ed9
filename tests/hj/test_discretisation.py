import numpy as np
import pytest

from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.errors import InputError
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.margins import in_cells
from drstl_cli.hj.sampling.instants import fitted_instants, fixed_instants
from drstl_cli.hj.sampling.samples import covering_units
from drstl_cli.validation.disturbances import DisturbanceSet
from tests.support import line, plane


def test_the_flow_follows_a_closed_form():
    dynamics = Dynamics(line("dynamics.x=-x + u + d + t"))
    (path,) = dynamics.path([np.array(1.0)], [0.5], [0.25], 2.0, 0.4, substeps=2)
    s = np.linspace(0, 0.4, 5)
    np.testing.assert_allclose(path, 1.75 + s - 0.75 * np.exp(-s), atol=0.2**4 / 50)


@pytest.mark.parametrize("ends", [(1, 2, 4), (0.33, 0.3301, 3.14159), (1e-3, 7.77e-3, 0.0123)])
def test_window_ends_are_instants(ends):
    a, b, c = ends
    times = fitted_instants(line(f"formula=F[{a},{b}] goal & G[{c},{c}] goal").formula, c / 37)
    assert {0, a, b, c} <= set(times) and times[-1] == c
    assert np.diff(times).min() > 0 and np.diff(times).max() < 1.5 * c / 37


def test_a_fixed_period_is_kept_and_ends_at_the_horizon():
    np.testing.assert_allclose(fixed_instants(line().formula, 1.5), [0, 1.5, 3, 4])


@pytest.mark.parametrize("text", ["x >= 2", "1e9*x >= 2e9", "exp(x) >= exp(2)", "x**3/1e6 >= 8e-6"])
def test_margins_are_in_cells_however_they_are_written(text):
    problem = line(f"formula=G[4,4] {text}")
    margin = in_cells(problem.formula.body, Grid(problem.axes), 4.0)
    assert margin.at({"x": np.array([1.95, 2.05])}) == pytest.approx([-1, 1], abs=0.04)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_solvers_samples_cover_the_ball_and_the_adversarys_lie_in_it(count):
    inputs = [f"d{n}" for n in range(count)]
    listed = ", ".join(f"{name}: {{}}" for name in inputs)
    problem = line(
        f"disturbances={{{listed}}}", f"dynamics.x=u+{'+'.join(inputs)}", "synthesis.norm=2"
    )
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(5000, count))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    support = (directions @ covering_units(problem, [3] * count).T).max(axis=1)
    assert support.min() >= 1 - 1e-9 and support.max() < 1.3

    within = DisturbanceSet(problem, 2.0)
    for points in within.corners, within.candidates, within.random((500,), generator):
        assert np.linalg.norm(points, axis=1).max() == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("dynamics.x=ux + dx + 1/x", ["`ux + dx + 1/x`", "x = 0,"]),
        ("dynamics.x=ux + dx + 1/(x - 0.05)", ["dynamics.x", "near x = 0"]),
        ("dynamics.y=uy + dy + sqrt(y)", ["`uy + dy + sqrt(y)`", "y = -3"]),
        ("dynamics.y=uy + dy + tan(y)", ["tan(y)", "near y = ", "1.6"]),
        ("dynamics.y=dy + log(uy + 1)", ["uy = -1"]),
        ("predicates.goal=sqrt(x) >= 1", ["predicates.goal", "undefined at x = -1"]),
    ],
)
def test_what_is_not_finite_is_named_with_a_state(change, words):
    with pytest.raises(InputError) as error:
        check_finite(plane(change))
    assert all(word in str(error.value) for word in words), error.value


def test_guarded_expressions_are_taken():
    assert check_finite(plane("dynamics.x=ux + dx + atan(1/(x - 0.05)) + sqrt(x + 1)")) is None
