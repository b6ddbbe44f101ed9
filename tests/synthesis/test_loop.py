"""Sensor error and delay, against closed forms and a loop that shares no code with drstl's own."""

import json
from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.cells.tube import check
from drstl_cli.cli.main import run
from drstl_cli.results.read import open_result
from drstl_cli.studies.explain.changes import changes
from tests.control.compiled import compiled
from tests.support import CASES, drive_in_loop, line

# Changes to noisy.yaml, whose goal reaches 0.5 from its middle, at a period of 0.5.
EXACT = {
    "a larger error": (0.4, "loop={sensor_error: {x: 0.3}}"),
    "both": (0.4, "loop={sensor_error: {x: 0.1}, delay: 0.5}"),
    "a shorter period": (1.0, "loop={delay: 0.25}", "synthesis.period=0.25"),
    # The last command still acts for 0.25, and is 0.5 old at the end.
    "half a period": (1.0, "loop={delay: 0.25}"),
    "a start on a boundary": (2.0, "formula=G[0,4] x >= 0", "grid.x.range=[-2, 19]"),
    # Idle for 0.4, and then flat out: 2 * 3.6 - 4 k must reach 4.
    "idle at first": (0.8, "loop={delay: 0.4}", "formula=G[4,4] x >= 4", "grid.x.range=[-2, 12]"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.thorough] * ("period" in n or n == "both")) for n in EXACT],
)
def test_a_closed_form(name, tmp_path):
    exact, *overrides = EXACT[name]
    problem = drstl_cli.load_problem(CASES / "noisy.yaml", overrides)
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert 0.88 * exact <= result.bound <= exact and result.assurance == "proved"


@pytest.mark.thorough
def test_the_ferry_docks_in_a_real_loop_from_python_and_from_c(tmp_path):
    path, generator = tmp_path / "r.h5", np.random.default_rng(1)
    # The search for its highest bound takes a minute, and is among the benchmarks.
    problem = drstl_cli.load_problem(CASES / "ferry-loop.yaml", ["synthesis.max_bound=0.4"])
    result = drstl_cli.synthesize(problem, path)
    assert result.bound == 0.4 and result.assurance == "proved"  # by cells, so C agrees to the bit
    fresh, k = compiled(path, tmp_path, 2), result.bound

    def rates(x, u, d):
        return np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]) + d, u[1]])

    pushes = [
        lambda t, x: k,
        lambda t, x: -k,
        lambda t, x: k * np.sign(x[1]) * np.sign(x[0] - 0.5),  # onto the pier, then off the quay
        lambda t, x: k * np.sign(np.sin(2 * t)),
    ]
    for push in pushes * 10:
        in_python, in_c = result.controller(), fresh()

        def control(t, x, in_python=in_python, in_c=in_c):
            code, u = in_c(x)
            assert (code, u.tolist()) == (1, in_python(t, x).tolist()) and in_python.proved
            return u

        start, loop = [-4, generator.uniform(-0.2, 0.2), 0], ([0.02, 0.02, 0.01], (0, 0.05), [0, 0])
        x, y, _ = drive_in_loop(control, result.times, rates, start, push, *loop, generator)[1].T
        assert np.hypot(x, y).min() > 0.7 and 3 <= x[-1] <= 4.5 and abs(y[-1]) <= 1


@pytest.mark.parametrize(
    "worse",
    [
        {"delay": (0.0, 0.02)},
        {"delay": (0.02, 0.02)},
        {"delay": (0.0, 9.0)},
        {"sensor_error": (0.5,)},
    ],
)
def test_the_checker_refuses_a_controller_in_a_worse_loop(line_result, worse):
    stored = open_result(line_result)
    problem = replace(stored.problem, loop=replace(stored.problem.loop, **worse))
    assert check(problem, stored.law.proof, stored.bound) is not None


def test_simulate_tries_another_loop_on_any_result(line_result, capsys):
    assert run(["simulate", str(line_result), "--delay", "0,0.05", "--json", "-q"]) == 1
    report = json.loads(capsys.readouterr().out)
    # It idles for the longest delay, against the full current.
    assert report["min_robustness"] == pytest.approx(3.95 - 4 * report["bound"] - 2)
    assert report["assurance"] is None
    assert run(["simulate", str(line_result), "--sensor-error", "x=0.6", "-q"]) == 1


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--delay=3", "longer than the period"),
        ("--delay=soon", "cannot read"),
        ("--delay=nan", "from 0 up"),
        ("--sensor-error=y=1", "not a state"),
        ("--sensor-error=x=-1", "0 or more"),
    ],
)
def test_a_bad_flag_is_refused(line_result, capsys, flag, words):
    assert run(["simulate", str(line_result), flag]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["loop.delay=0.3", "synthesis.period=0.25"], "longer than synthesis.period"),
        (["loop.delay=-1"], "negative"),
        (["loop.delay=[0.2, 0.1]"], "reversed"),
        (["loop.sensor_error.y=0.1"], "unknown state"),
        (["loop.sensor_error.x=-0.1"], "negative"),
        (["loop.sensor_error.x=20"], "spans all"),
        (["loop.sensor_error=0.1"], "expected a mapping"),
        (["loop.idle.x=0"], "unknown control"),
        (["loop.idle.u=3"], "nearest value that it allows is 1"),
        (["loop.dellay=0.1"], "delay"),
        (["loop.delay=0.1", "synthesis.method=concatenation"], "takes no sensor error or delay"),
    ],
)
def test_a_bad_loop_is_refused(overrides, words):
    with pytest.raises(drstl_cli.InputError, match=words):
        line(*overrides)


@pytest.mark.parametrize("formula", ["G[4,4] goal", "F[0.05,3.3] goal & G[3.35,4] x >= 0"])
def test_a_chosen_period_is_long_enough_for_the_delay(tmp_path, formula):
    problem = line("loop.delay=0.35", f"formula={formula}", "synthesis.max_bound=0.05")
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert np.diff(result.times)[:-1].min() >= 0.35 - 1e-12 and result.assurance == "proved"


def test_explain_halves_each_error_and_the_delay():
    declared = "loop={sensor_error: {x: 0.2}, delay: [0.1, 0.2]}"
    halved = [
        line(declared, *c.overrides).loop for c in changes(line(declared)) if c.kind == "loop"
    ]
    assert [(each.sensor_error, each.delay) for each in halved] == [
        ((0.1,), (0.1, 0.2)),
        ((0.2,), (0.05, 0.1)),
    ]
