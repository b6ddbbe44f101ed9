import json
from pathlib import Path

import pytest

from drstl_cli.cli.main import run
from tests.studies.support import QUICK

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("quick.yaml").write_text(QUICK)
    return ["explain", "quick.yaml", "--jobs=1", "--quiet"]


@pytest.mark.thorough
def test_two_legs_is_limited_by_its_second_leg(capsys):
    assert (
        run(["explain", str(CASES / "two-legs.yaml"), "--json", "--set=synthesis.tolerance=0.01"])
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert report["limit"] == "G[8,8] B"
    rows = [row for row in report["changes"] if row["kind"] not in ("range", "rate")]
    assert [(row["change"], row["bound"], row["helps"]) for row in rows] == [
        ("without G[8,8] B", pytest.approx(0.75, abs=0.03), True),
        ("u 10% wider", pytest.approx(0.6, abs=0.03), True),
        ("without G[4,4] A", pytest.approx(0.5, abs=0.03), False),
    ]


@pytest.mark.thorough
def test_a_wider_range_helps_where_the_edge_binds(quick, capsys):
    # Outrun by k - 1 for 4 s, the state drifts 6 to the edge, or 9 with the wider range.
    changes = "formula=G[4,4] x >= -50", "grid.x.range=[-6, 6]", "synthesis.max_bound=9"
    assert run([*quick, "--json", *(f"--set={change}" for change in changes)]) == 0
    report = json.loads(capsys.readouterr().out)
    (row,) = [row for row in report["changes"] if row["kind"] == "range"]
    assert row["helps"] and (report["bound"], row["bound"]) == pytest.approx((2.5, 3.25), abs=0.15)


@pytest.mark.thorough
def test_an_infeasible_problem_shows_what_makes_it_feasible(quick, capsys):
    assert run([*quick, "--set", "formula=G[1,1] goal & G[0,4] x >= -1"]) == 1
    out, err = capsys.readouterr()
    assert out.startswith("quick: infeasible, limited most by G[1,1] goal") and not err
    assert out.count("makes it feasible") == 1
    assert [file.name for file in Path().iterdir()] == ["quick.yaml"]


@pytest.mark.thorough
def test_a_capped_bound_names_no_limit(quick, capsys):
    assert run([*quick, "--set", "synthesis.max_bound=0.1"]) == 0
    out = capsys.readouterr().out
    assert "raise synthesis.max_bound" in out and "limited" not in out
    assert "no mission is left" in out


def test_a_problem_that_the_solver_refuses_is_bad_input(quick, capsys):
    assert run([*quick, "--set", "dynamics.x=u + d + 1/x"]) == 2
    out, err = capsys.readouterr()
    assert "1/x" in err and not out


@pytest.mark.thorough
def test_neither_the_whole_formula_nor_a_faint_disturbance_is_ranked_first(quick, capsys):
    changes = "disturbances.faint={scale: 0.01}", "dynamics.x=u + d + faint", "grid.x.points=null"
    assert run([*quick, "--proof=off", *(f"--set={change}" for change in changes)]) == 0
    headline, remedies, alone = capsys.readouterr().out.split("\n\n")
    assert headline.endswith("helped most by u 10% wider") and "faint alone" not in remedies
    assert "faint constant" in remedies
    assert [row.split()[0] for row in alone.splitlines()[1:]] == ["d", "faint"]


def test_jobs_with_no_result_in_time_blame_nothing(quick, capsys):
    assert run([*quick, "--time-limit=1e-9"]) == 1
    out = capsys.readouterr().out
    assert out.startswith("quick: stopped, at the time limit") and "feasible" not in out
    assert out.count("no bound in the time limit") == 3  # u, the range of x, and a rate
