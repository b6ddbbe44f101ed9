"""Formulas outside the method are refused, with the operators, the assumption and a way out."""

import subprocess
import sys

import pytest

from drstl_cli.engines.grid.engine import prepare
from drstl_cli.errors import InfeasibleError, InputError
from drstl_cli.progress import Progress
from tests.engines.grid.concatenation.missions import LINE, PLANE, ROOT, claimed, mission

REGIONS = {"A": [1, 2], "B": [3, 4], "wide": [-1, 5]}
CHOICES = " & ".join(f"(G[{n},{n}] A | G[{n},{n}] B)" for n in range(1, 41))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("F[1,4] A & G[3,5] B", ["`F[1,4] A` and `G[3,5] B` overlap", "Assumption 2"]),
        ("G[1,2] A & G[2,3] wide", ["`G[1,2] A` and `G[2,3] wide`", "Assumption 2"]),
        ("G[0,3] wide & F[2,5] B", ["`G[0,3] wide` and `F[2,5] B`", "Assumption 2"]),
        ("F[1,2] A & (wide U[4,6] B)", ["`wide U[4,6] B`", "`F[1,2] A`", "until to window"]),
        ("F[1,2] x >= 1", ["`x >= 1`", "unbounded along x", "Assumption 1"]),
        ("G[1,2] !A & G[5,5] B", ["`G[1,2] !A`", "Assumption 1"]),
        ("F[1,2] abs(x - y) <= 1", ["unbounded", "Assumption 1"]),
        ("F[0,2] G[0,1] A", ["`G[0,1] A` is nested in `F[0,2] G[0,1] A`", "Definition 2"]),
        ("G[1,2] abs(x - t) <= 1", ["time `t`", "Proposition 1"]),
        pytest.param(CHOICES, ["1,099,511,627,776 branches"], id="choices"),
    ],
)
def test_refusals(formula, words):
    with pytest.raises(InputError) as refusal:
        prepare(mission(PLANE, formula, REGIONS), Progress())
    message = str(refusal.value)
    assert message.startswith("p.yaml:")
    assert [word for word in [*words, "--method direct"] if word not in message] == []


def test_dynamics_that_read_the_time_are_refused():
    problem = mission({**LINE, "dynamics": {"x": "u + d * t"}}, "G[4,4] A", REGIONS)
    with pytest.raises(InputError, match=r"dynamics\.x.*Proposition 1.*--method direct"):
        prepare(problem, Progress())


def test_windows_that_one_period_joins_are_refused():
    problem = mission(LINE, "G[4.01,4.02] A & G[4.05,4.08] wide", REGIONS, period=0.1)
    with pytest.raises(InputError, match=r"shorten synthesis\.period"):
        prepare(problem, Progress())


def test_a_refusal_exits_2(tmp_path):
    case = ROOT / "tests/cases/dwell.yaml"
    command = [sys.executable, "-m", "drstl_cli", "synthesize", case, "--method", "concatenation"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert (run.returncode, run.stdout) == (2, "")
    assert "is nested in" in run.stderr


def test_an_infeasible_mission_names_the_leg():
    # From x = 2 it can be done, but not from x = 1.
    with pytest.raises(InfeasibleError, match=r"`G\[5.5,5.5\] B` .* all of .*`G\[4,4\] A`"):
        claimed(mission(LINE, "G[4,4] A & G[5.5,5.5] B", REGIONS))


@pytest.mark.parametrize("opening", ["x >= 1", "G[0,0] A"])
def test_a_false_condition_at_time_0_is_infeasible(opening):
    with pytest.raises(InfeasibleError, match="initial set"):
        claimed(mission(LINE, f"{opening} & G[8,8] B", REGIONS))
