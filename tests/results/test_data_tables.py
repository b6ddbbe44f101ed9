"""A result keeps its fields and maps, with the meaning that they had when it was written."""

from pathlib import Path

import numpy as np
import pytest

import drstl_cli
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.results.read import open_result
from drstl_cli.stl.formula import margin
from tests.support import CASES

# Its wind is global, along 3 and 11 `h`, and its map has a band of grey 204 at a threshold of 0.2.
RELEASED = Path(__file__).parent / "fixtures" / "data" / "v2-data.h5"


def test_a_released_file_keeps_its_data_and_its_proof():
    problem = open_result(RELEASED).problem
    rates = evaluate(problem.dynamics[0], {"x": np.array([1, -0.5]), "u": 0, "d": 0, "@t": 4.0})
    np.testing.assert_allclose(rates, [0.25, np.nan])  # hours not converted, and no seam closed
    assert evaluate(margin(problem.predicates["free"]), {"x": 2.5, "y": 0.0}) > 0
    assert drstl_cli.verify(RELEASED)["proved"]


@pytest.mark.slow
def test_a_run_round_the_globe_is_proved_and_keeps_its_seam(tmp_path):
    changes = "grid.lon={range: [-180, 180], points: 720, periodic: true}", "synthesis.period=2"
    goal = "formula=F[0,16] (8 <= lon <= 20)", "synthesis.max_bound=0.4"
    problem = drstl_cli.load_problem(CASES / "greenwich.yaml", [*changes, *goal])
    assert problem.data["fields/wind"].periods == [360, 0]
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert (result.bound, result.assurance) == (0.4, "proved")
    stored = open_result(tmp_path / "r.h5").problem
    assert (stored.dynamics, stored.data) == (problem.dynamics, problem.data)
