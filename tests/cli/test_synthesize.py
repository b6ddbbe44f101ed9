import csv
import json

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from tests.support import CASES, LINE, drive

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.yaml").write_text(LINE)
    return tmp_path


def as_json(capsys, *arguments, code=0):
    assert run([*map(str, arguments), "--json"]) == code
    return json.loads(capsys.readouterr().out)


def test_the_json_of_a_feasible_run(capsys):
    summary = as_json(capsys, "synthesize", CASES / "biased.yaml")
    assert (summary["status"], summary["method"], summary["result"]) == (
        "feasible",
        "direct",
        "result.h5",
    )
    assert summary["bound"] == drstl_cli.load_result("result.h5").bound and summary["seconds"] > 0
    assert summary["known_margin"] == pytest.approx(summary["bound"] - 0.1)
    validation = summary["validation"]
    assert validation["rollouts"] >= 400 and validation["bound"] == summary["bound"]
    # The strongest head current, in a loop of our own, is the worst case that validation found.
    head_current = -0.2 - 2 * summary["bound"]
    _, states = drive(
        drstl_cli.load_result("result.h5"), lambda x, u, d: u + d, [0], lambda t: head_current
    )
    assert 2 <= states[-1, 0] <= 3
    assert validation["min_robustness"] == pytest.approx(states[-1, 0] - 2, abs=1e-6)


def test_a_cap_that_is_met(capsys):
    summary = as_json(capsys, "synthesize", "line.yaml", "--set", "synthesis.max_bound=0.123")
    assert (summary["status"], summary["bound"]) == ("capped", 0.123)


def test_an_infeasible_run_names_the_operator_and_keeps_the_earlier_result(
    capsys, folder, line_result
):
    (folder / "result.h5").write_bytes(line_result.read_bytes())
    summary = as_json(
        capsys, "synthesize", "line.yaml", "--set", "formula=F[0,4] x >= 1 & G[1,1] goal", code=1
    )
    assert (summary["status"], summary["bound"], summary["result"]) == ("infeasible", None, None)
    assert (
        "`G[1,1] goal` cannot be met" in summary["reason"] and "will not help" in summary["reason"]
    )
    assert (folder / "result.h5").read_bytes() == line_result.read_bytes()


def test_a_near_miss_suggests_a_finer_grid(capsys):
    assert run(["synthesize", "line.yaml", "--set", "predicates.goal=2.01 <= x <= 2.03"]) == 1
    assert "add --refine 1" in capsys.readouterr().out


def test_the_summary_goes_to_stdout_and_plain_progress_to_stderr(capsys):
    name = "name='[bold red]x[/]'"
    assert run(["synthesize", str(CASES / "either.yaml"), "--set", name]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("[bold red]x[/]: bound 0.59") and "\x1b" not in out + err
    assert all(part in out for part in ["d in [-0.59", "F[3,5] left", "period", "0 violations"])
    assert "winning" in err and "G[4,4] right" not in out


@pytest.mark.thorough
def test_refinement_converges_and_its_result_replays(capsys):
    coarse = ["--set", "grid.x.points=31", "--set", "formula=F[1,5] goal & G[8,8] x <= -1"]
    summary = as_json(capsys, "synthesize", "line.yaml", *coarse, "--refine", "2")
    rounds = summary["rounds"]
    assert [entry["grid"]["x"] for entry in rounds] == [31, 61, 121]
    assert rounds[2]["period"] == rounds[0]["period"] / 4
    assert rounds[0]["bound"] < rounds[2]["bound"] == summary["bound"] <= 0.375
    assert as_json(capsys, "simulate", "result.h5")["violations"] == 0


@pytest.mark.parametrize(
    ("output", "words"),
    [("line.yaml", "left alone"), ("missing/result.h5", "cannot write there"), (".", "folder")],
)
def test_a_bad_output_is_refused_before_solving(capsys, folder, output, words):
    assert run(["synthesize", "line.yaml", "-o", output]) == 2
    out, err = capsys.readouterr()
    assert words in err and len(err.splitlines()) == 1 and not out
    assert (folder / "line.yaml").read_text() == LINE


def test_simulate_reports_and_writes_a_csv(capsys, folder, line_result):
    report = as_json(capsys, "simulate", line_result, "--start", "x=1/2", "--csv", "out.csv")
    assert report["met_at"] == {"G[4,4] goal": {"undisturbed": 4, "worst-case": 4}}
    assert set(report["kinds"]) == {"undisturbed", "worst-case", "constant", "random"}
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert list(rows[0]) == ["rollout", "time", "x", "u", "d", "mode"]
    assert (rows[0]["x"], rows[0]["d"], rows[0]["mode"]) == ("0.5", "0", "G[4,4] goal")
    worst = rows[-1]
    assert worst["time"] == "4"
    assert 0.5 - abs(float(worst["x"]) - 2.5) == pytest.approx(report["min_robustness"])


def test_the_seed_decides_the_rollouts(capsys, line_result):
    arguments = ["simulate", line_result, "--bound", "1.2", "--seed"]
    first, same, other = (as_json(capsys, *arguments, seed, code=1) for seed in (1, 1, 2))
    assert first == same and first["kinds"] != other["kinds"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--start", "xx=1"], "did you mean `x`"),
        (["--start", "x=7"], "off the grid"),
        (["--start", "x=0,5"], "not a number"),
        (["--start", "x=1,x=2"], "twice"),
        (["--start", "1"], "write as in"),
        (["--bound", "nan"], "finite"),
        (["--bound", "-1"], "range"),
        (["--rollouts", "0"], "range"),
        (["--csv", "line.yaml"], "another name"),
        (["--plot", "figure.docx"], "png"),
        (["--axes", "t,x"], "add --plot"),
        (["--axes", "t,px", "--plot", "figure.png"], "`px` is not a state"),
    ],
)
def test_bad_arguments_to_simulate(capsys, line_result, arguments, words):
    assert run(["simulate", str(line_result), *arguments]) == 2
    assert words in capsys.readouterr().err.lower()
