"""The user's own controller, from a file and from Python."""

import json

import numpy as np
import pytest
import yaml

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.progress import Progress
from drstl_cli.synthesis.run import run_synthesis
from tests.support import CASES, line, plane

EXPECTED = yaml.safe_load((CASES / "expected.yml").read_text())
OWN = [name for name, case in EXPECTED.items() if "assess" in case["needs"]]
GUSTS = CASES / "pi-gusts.yaml"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.thorough] * (n == "full-throttle")) for n in OWN]
)
def test_case(name, tmp_path):
    exact, path = EXPECTED[name]["exact"], tmp_path / "own.h5"
    found = drstl_cli.assess(CASES / f"{name}.yaml", output=path)
    assert EXPECTED[name]["at_least"] <= found["proved_bound"] == found["bound"] <= exact
    assert found["bound"] <= found["tested_bound"] <= exact <= found["broken_at"] <= 1.03 * exact
    assert (found["controller"], found["result"]) == ("own", str(path))
    assert run(["verify", str(path), "-q"]) == 0
    assert run(["verify", str(path), "-q", f"--bound={1.01 * exact}"]) == 1


def pi():
    total = 0.0

    def control(t, x):
        nonlocal total
        u, total = -0.75 * x[0] - 0.15 * total, total + x[0]
        return [u]

    return control


@pytest.mark.slow
def test_a_function_is_tested_as_hard_as_the_same_law_in_a_file(tmp_path, monkeypatch):
    """Its worst gust turns round just before the end, which no steady or random one does."""
    monkeypatch.chdir(tmp_path)
    problem = drstl_cli.load_problem(GUSTS, ["controller=null"])
    found, exact = drstl_cli.assess(problem, pi), EXPECTED["pi-gusts"]["exact"]
    assert 0.96 * exact <= found["bound"] <= exact <= found["broken_at"] <= 1.03 * exact
    assert (found["assurance"], found["proved_bound"], found["result"]) == ("tested", None, None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda: lambda t, x: 1 / 0, r"control\(0, \[0\]\) raised ZeroDivisionError"),
        (
            lambda: lambda t, x: [1, 2],
            r"returned \[1, 2\]; it must return the finite numbers \[u\]",
        ),
        (lambda: lambda t, x: [np.nan if t > 2 else 0], r"control\(3, .* returned \[nan\]"),
        (lambda: lambda t, x: "left", "returned 'left'"),
        (lambda t, x: [0], "give a function with no arguments"),
        (lambda: [0], r"`controller\(\)` returned \[0\]"),
    ],
)
def test_a_faulty_function_gets_a_clear_error(factory, message):
    with pytest.raises(drstl_cli.InputError, match=message):
        drstl_cli.assess(GUSTS, factory)


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (line(), {}, "has no controller to assess"),
        (line(), {"controller": pi}, "needs its sample time"),
        (GUSTS, {"controller": pi, "output": "own.h5"}, "no result file can hold"),
        (line("synthesis={period: 1, proof: required}"), {"controller": pi}, "cannot be proved"),
    ],
)
def test_what_cannot_be_assessed_is_refused(problem, arguments, message):
    with pytest.raises(drstl_cli.InputError, match=message):
        drstl_cli.assess(problem, **arguments)


@pytest.mark.slow
def test_a_controller_that_fails_undisturbed_leaves_its_rollout(tmp_path, capsys):
    """At half speed it passes x = 1 at t = 2."""
    changes = ["controller.commands.u=0.5", "formula=F[0,4] x >= 0 & G[0,4] x <= 1"]
    flags = [*(f"--set={each}" for each in changes), f"-o{tmp_path / 'own.h5'}", "-q"]
    assert run(["assess", str(GUSTS), *flags, "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert (found["status"], found["bound"], found["broken_at"]) == ("infeasible", None, 0)
    assert found["limited_by"]["name"] == "G[0,4] (x <= 1)"
    assert found["limited_by"]["time"] == pytest.approx(2, abs=0.1)
    rollout = np.genfromtxt(found["rollout"], delimiter=",", names=True, usecols=(1, 2))
    assert rollout["x"] == pytest.approx(rollout["time"] / 2) and rollout["time"][-1] == 4
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "own.failure.csv",
        "own.failure.png",
    ]


def test_a_failure_from_one_corner_of_the_start_is_found():
    problem = line("synthesis.period=1", "controller.commands.u=0.625", "initial.x=[-0.6, 0.4]")
    assert "for a start" in drstl_cli.assess(problem)["reason"]


# Intervals cannot tell that the root's argument is never negative.
UNPROVABLE = "controller.commands.u=-x + sqrt(sin(x)**2 + cos(x)**2 - 0.99999999999) * 0.001"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "code", "assurance", "warning"),
    [
        ([f"--set={UNPROVABLE}"], 0, "tested", "tested, not proved"),
        ([f"--set={UNPROVABLE}", "--proof=required"], 1, None, ""),
        (["--proof=off"], 0, "tested", ""),
    ],
)
def test_without_a_proof_the_bound_is_labelled_tested(
    flags, code, assurance, warning, tmp_path, capsys
):
    path = tmp_path / "own.h5"
    assert run(["assess", str(GUSTS), *flags, f"-o{path}", "--json", "-q"]) == code
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert (found["assurance"], found["proved_bound"]) == (assurance, None)
    assert warning in printed.err and path.exists() == (not code)
    if not code:
        assert run(["verify", str(path), "-q"]) == 1
        assert not drstl_cli.simulate(path, rollouts=20)["violations"]


@pytest.mark.slow
def test_every_command_takes_the_result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    broken = drstl_cli.assess(GUSTS, output="own.h5")["broken_at"]
    assert run(["simulate", "own.h5", "--rollouts=20", "--falsify", f"--bound={broken}"]) == 1
    assert run(["plot", "own.h5", "-o", "own.png"]) == run(["inspect", "own.h5"]) == 0
    assert "with your own controller" in capsys.readouterr().out
    assert run(["explain", "own.h5", "--json", "-q", "--proof=off", "--jobs=1"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["assessed"] and 0.038 <= report["bound"] <= 0.04001


@pytest.mark.slow
@pytest.mark.thorough
def test_a_batch_does_not_take_an_assessment_for_a_synthesis(tmp_path, capsys):
    def batch(*flags):
        assert run(["batch", str(GUSTS), f"-o{tmp_path}", "--proof=off", "--json", *flags]) == 0
        (job,) = json.loads(capsys.readouterr().out)["jobs"]
        return job["bound"], job["skipped"]

    own, _ = batch("--assess")
    assert own <= 0.04001 and batch("--assess") == (own, True)
    assert batch()[0] > 0.04001
    assert run(["batch", str(GUSTS), "--assess", "--method=funnel"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("winner", "changes"),
    [
        ("gains", ["synthesis.method=funnel", "controller.commands.u=0.55"]),
        # A relay, for which the grid is far too coarse. The first look at it is too short.
        pytest.param(
            "own",
            ["controller.commands.u=sign(2.5 - x)", "controls.u={values: [-1, 1]}"],
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_a_synthesis_proves_no_less_than_the_files_controller(winner, changes, tmp_path):
    problem = line("synthesis={period: 0.2, effort: 0.08}", "grid.x.points=13", *changes)
    own, found = drstl_cli.assess(problem), run_synthesis(problem, tmp_path / "r.h5", Progress())
    assert found["proved_bound"] >= own["proved_bound"] and found["controller"] == winner
    assert found["own_controller"]["broken_at"] == own["broken_at"]
    assert drstl_cli.verify(tmp_path / "r.h5")["proved"]


@pytest.mark.slow
def test_gains_may_meet_a_goal_at_different_instants(tmp_path):
    """It cannot stop in the gate. At any one instant, a tube fits in only below a bound of 0.1."""
    problem = plane(
        "synthesis={method: funnel, period: 0.4, max_bound: 0.2, tolerance: 0.05}",
        "grid.x.range=[-1, 20]",
        "controls.ux=[0.95, 1]",
        "predicates.goal.box.x=[4, 4.6]",
        "formula=F[0,8] goal",
    )
    assert drstl_cli.synthesize(problem, tmp_path / "r.h5").bound == 0.2
    assert drstl_cli.verify(tmp_path / "r.h5")["proved"]
