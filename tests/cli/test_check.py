import json
from pathlib import Path

import pytest

from drstl_cli.cli.main import run

pytestmark = pytest.mark.slow

AUV = str(Path(__file__).parents[2] / "problems" / "auv-inspection.yaml")


def check(capsys, *overrides):
    assert run(["check", AUV, "--json", *(f"--set={override}" for override in overrides)]) == 0
    out, err = capsys.readouterr()
    report = json.loads(out)
    assert err.count("warning:") == len(report["warnings"])
    return report


def test_the_size_of_the_auv_mission(capsys):
    report = check(capsys, "synthesis.period=0.25")
    assert (report["nodes"], report["steps"], report["horizon"]) == (45 * 37 * 9 * 24, 48, 12)
    assert report["modes"] > 1 and report["warnings"] == []
    finer = check(capsys, "synthesis.period=0.125", "grid.x.points=177", "grid.y.points=145")
    assert finer["memory_bytes"] > report["memory_bytes"]
    assert finer["estimated_seconds"][0] > 4 * report["estimated_seconds"][0]
    assert finer["estimated_seconds"][1] > report["estimated_seconds"][1]


def test_the_formula_is_shown_as_it_binds(capsys):
    formula = "formula=always[0:1] not rock or F[0,2] A and F[0,3] B"
    assert run(["check", AUV, "--set", formula]) == 0
    out = capsys.readouterr().out
    assert "G[0,1] !rock | (F[0,2] A & F[0,3] B)" in out and "a rough guess" in out


@pytest.mark.parametrize(
    ("override", "warning"),
    [
        ("predicates.dock.box.y=[0.05, 0.1]", "`dock` is only 0.2 cells wide along y"),
        ("predicates.dock.box.theta=[3.1, 3.2]", "cells wide along theta"),
        ("predicates.dock.box.v=0.1", "`dock` has no width"),
        ("predicates.rock.ball.center.x=20", "`rock` is off the grid"),
        ("parameters.spare=1", "spare"),
        ("grid.theta.points=4", "too coarse along theta: the rate of x bends"),
        ("controls.u_v=[-0.01, 0.01]", "too coarse along v: the state crosses at most 0.24 cells"),
    ],
)
def test_warnings(override, warning, capsys):
    (found,) = check(capsys, override)["warnings"]
    assert warning in found


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("dynamics.v=u_v / v", "u_v / v"),
        ("controls.u_v.levels=10000", "pairs of samples"),
        ("grid.x.pionts=5", "did you mean `points`?"),
    ],
)
def test_it_refuses_what_synthesize_refuses(override, message, capsys, tmp_path):
    assert run(["check", AUV, "--set", override]) == 2
    refusal = capsys.readouterr()
    assert run(["synthesize", AUV, "--set", override, "-o", str(tmp_path / "result.h5")]) == 2
    assert capsys.readouterr() == refusal and message in refusal.err
