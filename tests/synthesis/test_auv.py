"""The flagship mission, end to end."""

import json

import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from tests.support import PROBLEMS, drive

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("auv")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("auv") / "result.h5"
    assert run(["synthesize", str(PROBLEMS / "auv-inspection.yaml"), "-o", str(path)]) == 0
    return path


def test_the_bound_and_the_size_of_the_file(path):
    result = drstl_cli.load_result(path)
    assert (result.bound >= 0.70, result.assurance) == (True, "proved")
    assert path.stat().st_size <= 25e6


def test_new_rollouts_hold_at_the_bound_and_fail_at_twice_it(path, capsys):
    assert run(["simulate", str(path), "--rollouts", "2000", "--seed", "77", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["rollouts"], report["violations"]) == (2000, 0)
    assert run(["simulate", str(path), "--bound", str(2 * report["bound"]), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["violations"] > 0


def rates(state, u, d):
    _, _, v, theta = state
    cos, sin = np.cos(theta), np.sin(theta)
    return np.array([v * cos + d[0] * (0.1 * cos + sin), v * sin + d[1] * (0.1 * sin + cos), *u])


def mission_is_met(times, states):
    x, y, v, _ = states.T

    def inside(start, end, left, right, bottom, top):
        window = (start - 1e-9 <= times) & (times <= end + 1e-9)
        return ((left <= x) & (x <= right) & (bottom <= y) & (y <= top))[window]

    north = inside(3, 4, -3, -1.5, 1.5, 3).any() and inside(8, 8.5, 1, 2.5, 2, 3).all()
    south = inside(4, 4.5, -2.5, -1.5, -3, -2).all() and inside(8, 9, 1, 2.5, -3.25, -1.75).any()
    safe = (np.hypot(x, y) >= 1).all() and inside(0, 12, -5.5, 5.5, -4.5, 4.5).all()
    return (
        (north or south)
        and safe
        and abs(v).max() <= 2
        and inside(12, 12, 3, 4.5, -0.75, 0.75).all()
    )


@pytest.mark.parametrize("factor", [1, 2])
def test_the_controller_in_a_loop_of_our_own(path, factor):
    result, generator, met = drstl_cli.load_result(path), np.random.default_rng(factor), []
    for dwell in [99, 99, 99, 99, 3, 1, 0.3, 0.1] * 3:
        pushes = factor * result.bound * generator.choice([-1, 1], (130, 2))
        start = [generator.choice([-4.2, -3.8]), generator.choice([-0.2, 0.2]), 0, 0]
        trace = drive(result, rates, start, lambda t: pushes[int(t / dwell)])  # noqa: B023
        met.append(mission_is_met(*trace))
    assert all(met) == (factor == 1)
