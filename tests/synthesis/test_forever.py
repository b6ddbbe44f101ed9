"""Missions that last for ever: their syntax, their bounds, their proof and their controller."""

import json
from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.cells.tube import check
from drstl_cli.cli.main import run
from drstl_cli.errors import InputError
from drstl_cli.results.read import open_result
from drstl_cli.stl.formula import describe
from tests.control.compiled import compiled
from tests.support import line

pytestmark = pytest.mark.slow

SMALL = "grid.x={range: [-2, 4], points: 61}", "synthesis.tolerance=0.01"


@pytest.fixture(scope="module")
def docked(tmp_path_factory):
    """It must reach 2 by t = 4 at speed 1 - k, so k = 0.5. Decisions are held."""
    path = tmp_path_factory.mktemp("forever") / "result.h5"
    drstl_cli.synthesize(line(*SMALL, "formula=F[0,4] G goal", "synthesis.period=0.05"), path)
    return path


@pytest.mark.parametrize(
    "flag",
    [
        pytest.param("synthesis.proof=required", marks=pytest.mark.thorough),
        "synthesis.method=funnel",
    ],
)
def test_a_slow_drift_lowers_the_tested_bound(flag, tmp_path, attacked):
    """Past 1, x leaves at the speed k - 1. In 200 steps that shows only from k = 1.1 up."""
    changes = (
        "grid.x={range: [-3, 3], points: 121}",
        "formula=G abs(x) <= 2",
        "synthesis.period=0.1",
    )
    drstl_cli.synthesize(line(*changes, flag), tmp_path / "r.h5")
    summary = open_result(tmp_path / "r.h5").summary
    assert summary["bound"] <= summary["tested_bound"] <= 1.015


@pytest.mark.parametrize("text", ["G goal", "G(goal)", "always goal", "□goal", "G[0,inf] goal"])
def test_spellings(text):
    assert describe(line(f"formula={text}").formula) == "G goal"


@pytest.mark.parametrize("text", ["G and goal", "G U[0,1] goal", "G -> goal", "G - 1 <= x", "G"])
def test_g_is_still_a_name(text):
    problem = line("parameters.G=1", "predicates.G=x >= 0", f"formula=F[0,1] ({text})")
    assert not problem.is_forever


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["formula=G F[0,1] goal"], "no temporal operator"),
        (["formula=G goal | G x <= 0"], "only in a conjunction"),
        (["formula=!G goal"], "only in a conjunction"),
        (["formula=G x <= t"], "reads the time"),
        (["formula=G goal", "dynamics.x=u + d * t"], "reads the time"),
        (["formula=F goal"], "needs a time window"),
        (["formula=F[0,inf] goal"], "needs a time window"),
        (["formula=G goal", "synthesis.method=concatenation"], "`G goal` holds for ever"),
    ],
)
def test_refusals(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        drstl_cli.synthesize(line(*changes), tmp_path / "r.h5")


@pytest.mark.parametrize(
    ("exact", "changes"),
    [
        # From 0.5, x' = x + u + d can be held only while 0.5 + k <= 1. Any window would give more.
        (0.5, ["dynamics.x=x + u + d", "initial.x=0.5", "formula=G abs(x) <= 1.5"]),
        (0.5, ["dynamics.x=x + u + d", "initial.x=0.5", "formula=G x <= 1", "synthesis.proof=off"]),
        (
            1 / 3,
            ["formula=G x <= 3.5 & F[0,3] goal", "loop={sensor_error: {x: 0.01}, delay: 0.01}"],
        ),
        (0.5, ["dynamics=null", "updates.x=x + u + d", "formula=G abs(x) <= 0.5"]),
    ],
)
def test_bounds(exact, changes, tmp_path):
    result = drstl_cli.synthesize(line(*SMALL, *changes), tmp_path / "r.h5")
    assert 0.8 * exact <= result.bound <= exact
    assert result.assurance == ("tested" if "synthesis.proof=off" in changes else "proved")


def test_a_slow_drift_is_not_taken_for_a_fixed_point(tmp_path):
    problem = line(*SMALL, "dynamics.x=1.01 + u + d", "formula=G x <= 3")
    with pytest.raises(drstl_cli.InfeasibleError, match="cannot be met"):
        drstl_cli.synthesize(problem, tmp_path / "r.h5")


def test_a_tube_that_does_not_close_is_refused(docked):
    stored = open_result(docked)
    problem, certificate, bound = stored.problem, stored.law.proof, stored.bound
    assert 0.46 <= bound <= 0.5 and check(problem, certificate, bound) is None
    assert "cycle" in check(problem, replace(certificate, cycle_start=None), bound).condition
    assert "cycle" in check(problem, replace(certificate, cycle_start=3), bound).condition

    # An ordinary instant's cells hold what arrives in them, and no more.
    start = certificate.cycle_start
    assert check(problem, replace(certificate, cycle_start=start - 1), bound)
    # A drift too slow to leave the goal within one cycle still leaves the cycle's cells.
    still = np.abs(certificate.controls[:, 0]).argmin()
    cycle = certificate.cells[start]
    layers = [
        *certificate.cells[:start],
        replace(cycle, control=np.full_like(cycle.control, still)),
    ]
    drifting = replace(certificate, cells=layers)
    assert "does not close" in check(problem, drifting, bound).condition


def test_python_and_c_run_on_past_the_last_instant(docked, tmp_path):
    result, generator = drstl_cli.load_result(docked), np.random.default_rng(0)
    assert result.times[-1] < 4.5 and np.allclose(np.diff(result.times), 0.05)
    control, step, x = result.controller(), compiled(docked, tmp_path, 1)(), 0.0
    for tick in range(2000):
        u, (covered, same) = control(0.05 * tick, [x]), step([x])
        assert control.proved and covered and u == same
        x += 0.05 * (u[0] + result.bound * (generator.choice([-1, 1]) if tick > 999 else -1))
        assert tick < 80 or 2 <= x <= 3
    with pytest.raises(InputError, match="skips the instant 100;"):
        control(200, [x])
    assert result.value(1e6, [2.5]) > 0 > result.value(1e6, [0])


def test_a_forgiving_controller_survives_dropped_samples_long_after(docked):
    control, x = drstl_cli.load_result(docked).controller(strict=False), 0.0
    for tick in range(1500):
        if tick < 1000 or tick % 50 > 3:
            u = control(0.05 * tick + 0.004 * (tick > 1200), [x])[0]
        x += 0.05 * u
    assert 2 <= x <= 3 and control.winning and not control.proved


def test_simulate_runs_for_a_stated_time(docked, line_result, capsys, tmp_path):
    flags = "--rollouts=20", "--duration=60", "--json", f"--plot={tmp_path / 'run.png'}"
    assert run(["simulate", str(docked), *flags]) == 0
    assert 60 <= json.loads(capsys.readouterr().out)["duration"] < 60.3
    assert run(["simulate", str(docked), "--duration=3"]) == 2
    assert run(["simulate", str(line_result), "--duration=9"]) == 2
    assert drstl_cli.simulate(docked, rollouts=20, bound=1.2, duration=20)["violations"]
