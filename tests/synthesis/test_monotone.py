"""The bound moves the right way, or sweeps and `explain` would mislead."""

import numpy as np
import pytest

import drstl_cli
from drstl_cli.engines.grid.engine import GridEngine
from drstl_cli.errors import ExhaustedError
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.progress import Progress
from drstl_cli.synthesis.run import run_synthesis
from tests.support import CASES, ROOT, drive, line, plane

pytestmark = pytest.mark.slow

FERRY = (ROOT / "docs" / "tutorial.md").read_text().split("```yaml")[1].split("```")[0]


def bound(problem, folder):
    return drstl_cli.synthesize(problem, folder / "r.h5").bound


@pytest.mark.thorough
def test_a_fast_loop_or_a_stronger_rudder_costs_the_ferry_nothing(tmp_path, both_engines):
    def ferry(*changes):
        return bound(parse_problem(FERRY, overrides=changes), tmp_path)

    default = ferry()
    assert ferry("synthesis.period=0.04") >= 0.95 * default
    assert ferry("controls.turn=[-1.15, 1.15]") >= 0.97 * default


@pytest.mark.thorough
def test_a_fine_grid_of_two_states_keeps_the_steps_that_its_proof_needs(tmp_path):
    """Half as many steps claim as much here, but prove only about 1.05."""
    assert bound(drstl_cli.load_problem(CASES / "swing-up.yaml"), tmp_path) >= 1.3


@pytest.mark.thorough
def test_a_faster_loop_or_a_stronger_control_keeps_the_bound_on_a_coarse_grid(
    tmp_path, both_engines
):
    """Gains beat this grid's claim, so they must be finished whatever it claims."""

    def ferry(*changes):
        ideal = "loop=null", "synthesis.period=null"
        return bound(
            drstl_cli.load_problem(CASES / "ferry-loop.yaml", [*ideal, *changes]), tmp_path
        )

    default = ferry()
    assert default >= 0.8 and ferry("synthesis.period=0.01") >= 0.95 * default
    for turn in 1.15, 2:
        assert ferry(f"controls.turn=[-{turn}, {turn}]") >= 0.97 * default


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.thorough), 1])
def test_an_easier_problem_has_no_lower_bound(seed, tmp_path):
    generator = np.random.default_rng(seed)
    sizes = generator.uniform([0.9, 0.4, 0.3], [1.2, 0.7, 0.6])

    def solved(speed, goal, rock):
        problem = plane(
            "grid={x: {range: [-1, 4], points: 26}, y: {range: [-3, 3], points: 31}}",
            f"controls={{ux: [{-speed}, {speed}], uy: [{-speed}, {speed}]}}",
            f"predicates.goal={{box: {{x: [{3 - goal}, {3 + goal}], y: [{-goal}, {goal}]}}}}",
            f"predicates.rock={{box: {{x: [1.2, 1.6], y: [{-rock}, {rock}]}}}}",
            "formula=G[5,5] goal & G[0,5] !rock",
            "synthesis.effort=0.03",
        )
        return bound(problem, tmp_path)

    least, factors = 0.97 * solved(*sizes), generator.uniform([1.02, 1.02, 0.7], [1.3, 1.3, 0.98])
    for easier in 1 + np.diag(factors - 1):
        assert solved(*sizes * easier) >= least


def test_a_fast_loop_calls_at_its_own_ticks_and_holds_each_decision(tmp_path):
    result = drstl_cli.synthesize(line("synthesis.period=0.005"), tmp_path / "r.h5")
    np.testing.assert_allclose(result.times, np.arange(801) * 0.005)
    assert 0.48 <= result.bound <= 0.5
    _, states = drive(result, lambda x, u, d: u + d, [0], lambda t: -result.bound, substeps=1)
    assert 2 <= states[-1, 0] <= 3


def test_refinement_keeps_the_best_round_when_memory_runs_out(tmp_path, monkeypatch):
    solve = GridEngine._round

    def frugal(engine, method, number):
        if method.problem.axes[0].points > 100:
            raise ExhaustedError("out of memory")
        return solve(engine, method, number)

    monkeypatch.setattr(GridEngine, "_round", frugal)
    # Polishing the first round would use what the second is to gain.
    monkeypatch.setattr("drstl_cli.search.desk.QUICK_WORK", 2)
    summary = run_synthesis(line("grid.x.points=31"), tmp_path / "r.h5", Progress(), refine=3)
    assert summary["warnings"] == ["refinement stopped after round 2: out of memory"]
    assert summary["grid"] == {"x": 61}
    assert drstl_cli.load_result(tmp_path / "r.h5").bound == summary["bound"] > 0.4
