import subprocess
import sys

import numpy as np
import pytest

import drstl_cli
from tests.support import drive, line

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def result(line_result):
    return drstl_cli.load_result(line_result)


@pytest.mark.parametrize("sign", [-1, 1])
def test_it_meets_the_mission_and_stays_winning(result, sign):
    control, x = result.controller(), np.zeros(1)
    for t, step in zip(result.times, np.diff(result.times), strict=False):
        x = x + step * (control(t, x) + sign * result.bound)
        assert control.winning and control.proved
    assert 2 <= x[0] <= 3 and (result.times[0], result.times[-1]) == (0, 4)


@pytest.mark.parametrize("state", [[np.nan], [np.inf], [0, 0], [], [[0]], 0.0, "x", None])
def test_a_bad_state_is_refused_and_changes_nothing(result, state):
    control = result.controller()
    with pytest.raises(drstl_cli.InputError, match=r"finite numbers \[x\]"):
        control(0, state)
    assert control(0, [0]) == pytest.approx([1])


@pytest.mark.parametrize(
    ("time", "words"),
    [(0, "backward"), (2, "skips"), (4, "outside the mission"), (np.nan, "outside the mission")],
)
def test_a_bad_time_is_refused(result, time, words):
    control = result.controller()
    control(0, [0])
    control(result.times[1], [0.1])
    with pytest.raises(drstl_cli.InputError, match=words):
        control(time, [0.1])


def test_between_instants_the_control_is_held(result):
    control = result.controller()
    first = control(0, [0])
    assert control(result.times[1] / 2, [5]) == first


def test_it_warns_once_on_leaving_the_winning_set(result):
    control = result.controller()
    with pytest.warns(RuntimeWarning, match="outside the winning set"):
        control(0, [-3])
    control(result.times[1], [-3])
    assert not control.winning


def test_the_proof_covers_no_start_outside_the_initial_set_however_good(result):
    control = result.controller()
    control(0, [0.001])
    assert (control.winning, control.proved) == (True, False)


def test_a_run_that_has_left_the_cells_is_never_proved_again(result):
    control, times = result.controller(), result.times
    control(0, [0])
    control(times[1], [1])
    control(times[2], [times[2]])
    assert (control.winning, control.proved) == (True, False)


@pytest.mark.parametrize("start", [-1e300, -7, -6, 6, 1e9])
def test_the_control_is_in_range_from_anywhere(result, start):
    applied = []

    def rates(x, u, d):
        applied.append(u[0])
        return u

    drive(result, rates, [start], lambda t: 0, substeps=1)
    assert -1 <= min(applied) <= max(applied) <= 1


def test_a_deployed_controller_needs_no_solver(line_result):
    script = (
        "import sys, drstl_cli; drstl_cli.load_result(sys.argv[1]).controller()(0, [0]);"
        "sys.exit(bool({'halide', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script, line_result], check=False).returncode == 0


def test_a_start_at_the_edge_of_a_function_s_domain_stays_in_the_proof(tmp_path):
    problem = line(
        "grid.x={range: [0, 4], points: 81, saturate: true}",
        "initial.x=[0, 0.2]",
        "formula=G[0,0] sqrt(x) <= 1 & G[4,4] goal",
        "synthesis.max_bound=0.2",
    )
    control = drstl_cli.synthesize(problem, tmp_path / "result.h5").controller()
    control(0, [0.0])
    assert control.proved
