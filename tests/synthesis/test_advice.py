"""The advice that a run gives is advice that works."""

import pytest

import drstl_cli
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.progress import Progress
from drstl_cli.synthesis.run import run_synthesis
from tests.support import line, plane

pytestmark = pytest.mark.slow


@pytest.mark.thorough
def test_an_edge_that_binds_is_named_and_no_other(tmp_path):
    # Pushed off a line by y' = dy alone, it reaches the edge at 1 by t = 4 if k > 0.25.
    def solved(top, *changes):
        grid = (
            "grid.x={range: [-0.2, 4], points: 22}",
            f"grid.y={{range: [-{top}, {top}], points: 21}}",
        )
        problem = plane(
            *grid, *changes, "dynamics.y=dy", "formula=G[4,4] x >= 2", "synthesis.tolerance=0.02"
        )
        return run_synthesis(problem, tmp_path / "r.h5", Progress())

    narrow, wide = solved(1), solved(2.2)
    assert narrow["bound"] <= 0.25 and narrow["binding_ranges"] == ["y"]
    assert "widen grid.y.range" in narrow["warnings"][0]
    assert wide["bound"] >= 0.46 and not wide["warnings"]

    assert "set grid.y.limit to true" in narrow["warnings"][0]
    meant = solved(1, "grid.y.limit=true")
    assert meant["bound"] == narrow["bound"]
    assert meant["binding_ranges"] == meant["warnings"] == []


@pytest.mark.parametrize(
    ("changes", "coarse", "advice"),
    [
        ((), 0.4, "a finer grid"),
        ((), None, "a finer grid"),
        ((), 0.495, "half the points claim as much"),
        (("loop.sensor_error.x=0.001",), 0.4, "a finer grid"),
        (("loop.sensor_error.x=0.1",), 0.4, "the sensor's error in x"),
    ],
)
def test_a_bound_below_its_claim_gets_the_advice_that_fits(changes, coarse, advice):
    assert Claim(0.5, 0.0, 1.0, coarse).advice(line(*changes)).startswith(advice)


def test_a_finer_grid_is_not_advised_for_a_near_miss_that_is_real(tmp_path):
    with pytest.raises(drstl_cli.InfeasibleError, match="a finer grid will not help"):
        drstl_cli.synthesize(line("formula=G[1.93,1.93] goal"), tmp_path / "r.h5")


@pytest.mark.thorough
def test_a_finer_grid_is_advised_where_it_helps(tmp_path):
    problem = line("grid.x.points=13", "predicates.goal=2.3 <= x <= 2.7")
    with pytest.raises(drstl_cli.InfeasibleError, match="add --refine 1"):
        drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert run_synthesis(problem, tmp_path / "r.h5", Progress(), refine=1)["bound"] > 0
