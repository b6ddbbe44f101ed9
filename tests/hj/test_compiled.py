"""The kernels that are compiled for one f, against NumPy."""

from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.hj import tuning
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.kernels.flow import compiled_flow
from drstl_cli.hj.kernels.prospects import CompiledProspects
from drstl_cli.hj.moves import FAR
from drstl_cli.hj.prospects import prospects_in_numpy
from drstl_cli.hj.scheme import Scheme
from drstl_cli.progress import Progress
from tests.support import CASES, line, plane

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kernels")]

SWIRL = "dynamics={x: ux + dx + 0.3*sin(y + t), y: uy + dy - 0.2*x*cos(t)}"
COARSE = "grid={x: {range: [-1, 4], points: 21}, y: {range: [-3, 3], points: 25}}"
ROCK = "formula=G[4,4] goal & G[0,4] (hypot(x - 1 - t/9, y) >= 0.4 & y <= 2)"


@pytest.fixture
def sea(tmp_path):
    """A field on an uneven axis, with a depth, a time and a hole."""
    axes = {"a": [-2, 0, 0.5, 2, 5], "b": np.linspace(-4, 4, 9), "z": [0, 10], "s": [0, 1, 5]}
    values = np.random.default_rng(0).uniform(-0.3, 0.3, (5, 9, 2, 3))
    values[3, 6] = np.nan
    np.savez(tmp_path / "sea.npz", u=values, **axes)
    return f"fields.sea={{file: {tmp_path / 'sea.npz'}, variable: u, axes: [a, b, z, s]}}"


@pytest.mark.parametrize(
    "changes",
    [
        [SWIRL],
        [
            "dynamics.x=ux + dx + sea(x, y, 3, t)",
            "dynamics.y=uy + dy + sea(x, y, 0, 1) * sea(0, 0, 0, t)",
        ],
        ["dynamics={x: y, y: 9 * uy + dy}", "grid.y.saturate=true"],
        [
            "dynamics=null",
            "synthesis.period=0.1",
            "updates={x: x/2 + floor(t/0.1) + dx, y: y + uy}",
        ],
    ],
    ids=["time", "fields", "saturation", "a tie"],
)
def test_the_compiled_flow_is_numpys(changes, sea):
    scheme = Discretisation.of(plane(sea, *changes)).scheme(0.3)
    scheme = replace(scheme, substeps=1 if scheme.problem.is_discrete else 2, is_sharp=False)
    inputs = scheme.grid.scatter(160), scheme.controls, scheme.disturbances, 0.3, 0.2
    ours, theirs = compiled_flow(scheme, *inputs), scheme.flow(*inputs)
    known = (theirs[:, -1:] < FAR).all(axis=0, keepdims=True)
    assert known.mean() > 0.5 and ((ours[:, -1:] < FAR).all(axis=0) == known).mean() > 0.99
    assert np.quantile(np.abs(np.where(known, ours - theirs, 0)), 0.99) < 0.01


@pytest.mark.parametrize(
    ("dynamics", "superposes"),
    [(SWIRL, True), ("dynamics={x: ux + dx*cos(9*y), y: 3*uy + dy + x/9}", False)],
)
def test_disturbances_are_superposed_only_where_that_is_accurate(dynamics, superposes):
    discretisation = Discretisation.of(plane(dynamics))
    scheme = discretisation.scheme(0.5)
    assert scheme.superposes == superposes
    inputs = scheme.grid.scatter(200), 1.0, discretisation.longest_step, Scheme.flow
    whole, parts = (replace(scheme, superposes=flag).moves(*inputs) for flag in (False, True))
    error = np.abs(parts.steered[:, :, None] + parts.pushed - whole.pushed).max()
    assert (error < 0.03) == superposes


def test_a_push_is_known_beside_missing_data(sea):
    problem = plane(sea, "dynamics.x=2 + ux + dx + sea(x, y, 0, 0) / 9")
    scheme = replace(Discretisation.of(problem).scheme(0.5), superposes=True)
    moves = scheme.moves(np.array([[0.4], [2.0]]), 0.0, 0.1, Scheme.flow)
    assert moves.steered.max() == FAR  # the middle control runs into the hole
    np.testing.assert_allclose(moves.pushed[:, -1, :, 0, 0].T, scheme.disturbances, atol=0.01)


def test_compiled_tables_give_the_values_of_numpys(monkeypatch):
    method, found = Direct(plane(SWIRL, COARSE, ROCK), Progress()), []
    for threshold in np.inf, 0:
        monkeypatch.setattr(tuning, "OUTCOMES_WORTH_COMPILING", threshold)
        found.append(
            list(method.solve(0.2).layers)[-1].values[0] / method.game.at(0)[0].grid.units_per_cell
        )
    assert np.abs(found[0] - found[1]).max() < 0.02 and found[0].max() > 0.5 > -1 > found[0].min()


def test_the_compiled_look_ahead_is_numpys(tmp_path, monkeypatch):
    method = Direct(plane(SWIRL, COARSE, ROCK), Progress())
    game = Solver(method, tmp_path / "r.h5", Progress()).at(0.2).lookahead
    monkeypatch.setattr(tuning, "OUTCOMES_WORTH_COMPILING", 0)
    ways, states = game.automaton.layers[5][0].transitions, game.scheme.grid.scatter(99)
    question = game, 5, states, ways, np.zeros(99, np.intp)
    ours, theirs = CompiledProspects()(*question), prospects_in_numpy(*question)
    np.testing.assert_allclose(ours[:3], theirs[:3], atol=0.003)


@pytest.mark.parametrize("width", [3e-4, 1e-6])
@pytest.mark.parametrize("place", [0.603, 0.6211, 0.637])
def test_no_value_leaks_through_a_thin_barrier(place, width):
    problem = line(f"dynamics.x=u + d - 3*exp(-((x - {place}) / {width})**2)", "grid.x.points=301")
    scheme = Discretisation.of(problem).scheme(0.1)
    step, x = Backup(scheme), scheme.grid.coordinates[0]
    values = scheme.grid.quantise(np.where(x > place, 9, -1))
    for _ in range(9):
        (values,), _ = step([values], [], 0.0, 0.17)
    assert (values[(x < place) & (x > 0)] < 0).all() and (values[(x > place) & (x < 2)] > 0).all()


def test_a_nearly_straight_control_gets_few_samples_and_a_heading_many():
    def samples(problem):
        return len(Discretisation.of(problem).controls)

    assert samples(line("dynamics.x=tan(u / 10) + d")) <= 9
    assert samples(drstl_cli.load_problem(CASES / "forecast.yaml")) == 33
