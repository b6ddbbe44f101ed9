"""The paper's two examples. benchmarks/methods.py also replays the direct method's results."""

import math

import numpy as np
import pytest

from drstl_cli import load_result
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.synthesis.run import run_synthesis
from drstl_cli.validation.trial import run_trial
from tests.engines.grid.concatenation.missions import from_file

pytestmark = [
    pytest.mark.slow,
    pytest.mark.thorough,
    pytest.mark.xdist_group("concatenated auv"),
]  # so that each is solved once


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    found = {}

    def solve(name):
        if name not in found:
            path = tmp_path_factory.mktemp("auv") / "r.h5"
            problem = from_file(
                f"problems/{name}.yaml", "synthesis.tolerance=0.05", "synthesis.proof=off"
            )
            found[name] = run_synthesis(problem, path, Progress()), path
        return found[name]

    return solve


@pytest.mark.parametrize("name", ["auv-inspection", "auv-corridor"])
def test_a_positive_bound_that_fresh_rollouts_keep(solved, name):
    summary, path = solved(name)
    assert (summary["status"], summary["bound"] > 0) == ("feasible", True)
    assert run_trial(open_result(path).law, summary["bound"], 60, seed=5).violations == 0


@pytest.mark.parametrize("current", [-1, 0, 1])
def test_the_vehicle_turns_its_front_to_the_current(solved, current):
    """The paper's equations, integrated here apart from the package."""
    result = load_result(solved("auv-corridor")[1])
    control, (x, y, v, theta) = result.controller(), (-4.0, 0.0, 0.0, 0.0)
    for start, stop in zip(result.times, result.times[1:], strict=False):
        if 7 - 1e-9 <= start <= 8 + 1e-9:
            assert abs(x) <= 0.75 and abs(y) <= 0.5
            assert abs(math.cos(theta)) < 0.5  # within 30 degrees of the current's line
        u_v, u_theta = control(start, np.array([x, y, v, theta]))
        dt = (stop - start) / 200
        for _ in range(200):
            push = current * result.bound * (0.1 * math.sin(theta) + math.cos(theta))
            x, y = x + dt * v * math.cos(theta), y + dt * (v * math.sin(theta) + push)
            v, theta = v + dt * u_v, theta + dt * u_theta
    assert 3 <= x <= 4.5 and abs(y) <= 0.75
