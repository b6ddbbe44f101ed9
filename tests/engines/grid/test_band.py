"""Refinement within a band round the last round's rollouts."""

import h5py
import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.failure import Failure
from drstl_cli.engines.grid import tuning
from drstl_cli.hj.grid import HIGHEST, Grid
from drstl_cli.hj.patch import Patch, coarse_grid, raised
from drstl_cli.problem.model import Axis
from drstl_cli.progress import Progress
from drstl_cli.search import desk, referee
from drstl_cli.synthesis.run import run_synthesis
from tests.support import plane


def test_a_patch_across_a_seam_takes_the_coarse_values_of_its_own_nodes():
    fine = Grid((Axis("x", 0, 8, 33), Axis("a", -4, 4, 32, periodic=True)))
    coarse = coarse_grid(fine, (9, 8))

    def values(grid):
        x, a = grid.mesh().values()
        return np.int16(400 * x + 800 * abs((a + 4) % 8 - 4))

    rough = Patch.around(coarse, np.array([2.5, 2.2]), np.array([9.0, 5.5]))
    patch = rough.on(fine)
    assert [(a.low, a.high, a.periodic) for a in patch.grid.axes] == [(2, 8, False), (2, 6, False)]
    np.testing.assert_array_equal(patch.cut(values(fine)), values(patch.grid))
    for grid, beneath in (fine, values(coarse)), (patch.grid, rough.cut(values(coarse))):
        found = raised(grid, np.full(grid.shape, -HIGHEST, np.int16), beneath)
        np.testing.assert_allclose(found, values(grid) - fine.units_per_cell, atol=2)
    with pytest.raises(ValueError, match="does not fit"):
        coarse_grid(fine, (9, 16))


@pytest.mark.slow
@pytest.mark.thorough
def test_a_band_keeps_the_bound_and_the_coarse_values_outside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "NODES_WORTH_A_BAND", 0)

    def judged(candidate, follower):
        """The first round would prove all that there is, and leave the band nothing to gain."""
        if candidate.problem.axes[0].points == 49 and candidate.bound > 0.47:
            return Failure(0.0, "start", {}, "kept for the next round")
        return referee.judge(candidate, follower)

    monkeypatch.setattr(desk, "judge", judged)
    grid = "grid={x: {range: [-6, 6], points: 49}, y: {range: [-6, 6], points: 49}}"
    problem, path = plane(grid, "synthesis.tolerance=0.01"), tmp_path / "r.h5"
    summary = run_synthesis(problem, path, Progress(), refine=1)
    assert summary["window_share"] < 0.4 and summary["assurance"] == "proved"
    assert 0.48 <= summary["bound"] <= 0.5 and drstl_cli.verify(path)["proved"]
    with h5py.File(path) as file:
        assert file["coarse/values"].shape[1:] == (49, 49)
        assert file["values"][0, 80, 56] == -HIGHEST  # at (4, 1), far from any rollout
    result = drstl_cli.load_result(path)
    assert result.value(0, [4, 1]) > 0 > result.value(0, [-3, 1])
    assert not drstl_cli.simulate(result, start=[4, 1], rollouts=20)["violations"]
