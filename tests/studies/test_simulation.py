"""What `simulate` reports, and for how long it runs."""

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.results.read import open_result
from drstl_cli.studies.simulation import lasting
from tests.support import line

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def leaky(tmp_path_factory):
    """Nothing steers x, which settles with a time constant of 8. A test's 200 steps take 10."""
    problem = line(
        "dynamics.x=(d - x) / 8 + 0 * u",
        "grid.x={range: [-1, 1], points: 41}",
        "predicates.goal=abs(x) <= 0.9",
        "formula=G[0.5,inf] goal",
        "synthesis={period: 0.05, max_bound: 0.5, method: funnel}",
    )
    drstl_cli.synthesize(problem, path := tmp_path_factory.mktemp("leaky") / "leaky.h5")
    return path


@pytest.mark.parametrize("seed", range(4))
def test_no_kind_of_rollout_is_worse_than_the_worst_case(line_result, seed):
    report = drstl_cli.simulate(line_result, rollouts=12, seed=seed, bound=0.2)
    least = {kind: row["min_robustness"] for kind, row in report["kinds"].items()}
    assert all(least["worst-case"] <= least[kind] for kind in least.keys() - {"undisturbed"})
    assert report["rollouts"] == 12


@pytest.mark.thorough
def test_the_falsifier_runs_until_the_state_is_steady(leaky):
    stored = open_result(leaky)
    law = stored.law.unrolled(4)
    short = type(stored)(stored.archive, law, None)
    assert lasting(short, None, False).law is law
    assert lasting(short, None, True).law.automaton.repeats > 4


@pytest.mark.thorough
def test_the_panels_of_an_endless_mission_show_its_approach(tmp_path, monkeypatch):
    problem = line("formula=F[0,4] G goal", "synthesis={period: 0.25, proof: off}")
    drstl_cli.synthesize(problem, path := tmp_path / "r.h5")
    drawn = []
    monkeypatch.setattr("drstl_cli.plots.scene.draw_snapshots", lambda _, t, to: drawn.extend(t))
    monkeypatch.setattr("drstl_cli.plots.view.View.has_time", False)
    assert run(["plot", str(path), f"-o{tmp_path}/p.png", "-q"]) == 0
    assert drawn[:5] == [0, 1, 2, 3, 4] and drawn[5] > 20
