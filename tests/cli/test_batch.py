import csv
import json
from pathlib import Path

import pytest

from drstl_cli.cli.main import run
from tests.studies.support import QUICK

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("quick.yaml").write_text(QUICK)


def batch(capsys, *arguments):
    code = run(["batch", *arguments, "--jobs=1", "--json"])
    return code, json.loads(capsys.readouterr().out)["jobs"]


def test_a_sweep_writes_results_a_table_and_a_plot_and_a_rerun_skips(capsys):
    code, rows = batch(capsys, "quick.yaml", "--vary", "parameters.near=2,4.5")
    assert code == 1
    assert [row["bound"] for row in rows] == [pytest.approx(b, abs=0.05) for b in (0.5, None)]
    with Path("results/summary.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [row["parameters.near"] for row in table] == ["2", "4.5"]
    assert [row["status"] for row in table] == ["feasible", "infeasible"]
    assert table[0]["result"] == "results/quick_parameters.near=2.h5"
    assert Path("results/bounds.png").read_bytes().startswith(b"\x89PNG")

    code, again = batch(capsys, "quick.yaml", "--vary", "parameters.near=4.5,3,2")
    assert code == 1 and [row["skipped"] for row in again] == [True, False, True]
    assert again[2] == {**rows[0], "skipped": True}


@pytest.mark.thorough
def test_a_changed_text_or_override_or_force_solves_again(capsys):
    def solved(*arguments):
        (row,) = batch(capsys, "quick.yaml", *arguments)[1]
        return "skipped" if row["skipped"] else row["status"]

    assert solved("--set", "parameters.near=4.5") == "infeasible"
    assert solved() == "feasible"
    assert solved() == "skipped"
    assert solved("--force") == "feasible"
    Path("quick.yaml").write_text(QUICK.replace("max_bound: 2", "max_bound: 0.1"))
    assert solved() == "capped"


def test_one_failure_does_not_stop_the_rest(capsys):
    Path("typo.yaml").write_text(QUICK.replace("u + d", "u + e"))
    Path("pole.yaml").write_text(QUICK.replace("u + d", "u + d + 1/x"))
    Path("taken.yaml").write_text(QUICK)
    Path("=SUM(1) é.yaml").write_text(QUICK)
    Path("results").mkdir()
    Path("results/taken.h5").write_text("mine")
    files = ["typo.yaml", "absent.yaml", "pole.yaml", "taken.yaml", "=SUM(1) é.yaml"]
    assert run(["batch", *files, "--jobs=1", "--quiet"]) == 2
    out, err = capsys.readouterr()
    assert out.startswith("5 jobs: 4 invalid, 1 feasible")
    assert [line.split(":")[1].strip() for line in err.splitlines()] == files[:4]
    assert Path("results/taken.h5").read_text() == "mine"
    assert "\n'=SUM(1) é.yaml,'=SUM(1) é,feasible" in Path("results/summary.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "parameters.near"], "not key.path=a,b,c"),
        (["--vary", "parameters.near=1,,2"], "a value is empty"),
        (["--vary", "parameters.near=1,1"], "comes twice"),
        (["--vary", "controls.u=[0,1],[0,2"], "a closing ] is missing"),
        (["--vary", "grid.x.pionts=5,6"], "--vary grid.x.pionts=5: grid.x.pionts: unknown key"),
        (["--vary", "name=a,b", "--vary", "Name=c"], "give each key once"),
        (["--vary", "synthesis.method=direct", "--method", "direct"], "give each key once"),
        (["--vary", "grid.x={}", "--set", "grid.x.points=9"], "give each key once"),
        ([f"--vary=parameters.{name}=1,2,3,4,5,6,7" for name in "abcde"], "vary fewer"),
        (["--plot", "p.png"], "add --vary"),
        (["--vary", "parameters.near=1,2", "--plot", "p.doc"], "p.doc"),
        (["quick.yaml"], "given twice"),
        (["-o", "quick.yaml"], "cannot make this folder"),
        (["--jobs", "4", "--threads", "2"], "a core each"),
        (["--scheduler", ""], "not a host and a port"),
        (["--scheduler", "", "--jobs", "2"], "leave out --jobs"),
    ],
)
def test_bad_arguments(arguments, message, capsys):
    assert run(["batch", "quick.yaml", *arguments]) == 2
    out, err = capsys.readouterr()
    assert message in err and not out and not list(Path().rglob("*.h5"))


def test_a_pattern_that_the_shell_left_is_expanded(capsys):
    Path("quick[1].yaml").write_text("grid: 1")
    rows = batch(capsys, "q???k.yaml", "quick[1].yaml", "none*.yaml")[1]
    assert [row["file"] for row in rows] == ["quick.yaml", "quick[1].yaml", "none*.yaml"]


@pytest.mark.thorough
def test_a_job_whose_points_were_chosen_is_skipped_on_a_rerun(capsys):
    first, again = (batch(capsys, "quick.yaml", "--set=grid.x.points=null")[1][0] for _ in "12")
    assert first["proved_bound"] == first["bound"] > 0.4 and first["stopped_early"] is False
    assert again == {**first, "skipped": True}


def test_a_job_with_no_result_in_time_is_stopped_and_not_remembered(capsys):
    for _ in range(2):
        code, (row,) = batch(capsys, "quick.yaml", "--time-limit=1e-9")
        assert (code, row["status"], row["skipped"]) == (1, "stopped", False)
    assert row["stopped_early"] and row["proved_bound"] is None and "time limit" in row["message"]
    header = Path("results/summary.csv").read_text().splitlines()[0]
    assert ",result,message,assurance,proved_bound,stopped_early," in header
