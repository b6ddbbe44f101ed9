"""Whole searches: which engine wins, the budget, the time limit, and what `proof` makes of it."""

import itertools
import json
import math

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells import prover
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.search import scheduler
from drstl_cli.synthesis import run as runs
from drstl_cli.synthesis.run import run_synthesis
from tests.support import LINE, line

pytestmark = pytest.mark.slow

QUICK = "synthesis.period=0.2", "synthesis.tolerance=0.01"


class Levels(Progress):
    """Those that were the best so far, in order."""

    def __init__(self):
        self.proved = []

    def show_best(self, text):
        if text.endswith(", proved"):
            self.proved.append(float(text.partition(",")[0]))


def solve(tmp_path, *changes):
    return run_synthesis(line(*QUICK, *changes), tmp_path / "r.h5", told := Levels()), told.proved


def building_up_to(highest, monkeypatch):
    build = prover.build

    def limited(guide, level, *rest):
        tried = build(guide, level, *rest)
        return tried if level <= highest else tried._replace(certificate=None, reason="no")

    monkeypatch.setattr(prover, "build", limited)


def test_something_low_is_proved_first_and_the_bound_then_rises(tmp_path):
    summary, proved = solve(tmp_path)
    assert proved[0] == pytest.approx(0.24, abs=0.011) and proved == sorted(proved)
    assert 0.48 <= summary["bound"] == summary["proved_bound"] == proved[-1] <= 0.5
    assert not (summary["stopped_early"] or summary["budget_spent"])


@pytest.mark.parametrize("proof", ["auto", "required"])
def test_a_proof_far_below_the_claim_is_still_the_bound(proof, tmp_path, monkeypatch):
    building_up_to(0.15, monkeypatch)
    summary, _ = solve(tmp_path, f"synthesis.proof={proof}")
    assert (summary["assurance"], summary["warnings"]) == ("proved", [])
    assert 0.13 <= summary["bound"] <= 0.15 and summary["claimed_bound"] >= 0.49


def test_the_engine_that_proves_more_wins(tmp_path, monkeypatch, both_engines):
    building_up_to(0.3, monkeypatch)
    summary, _ = solve(tmp_path)
    assert (summary["controller"], summary["method"]) == ("gains", "direct")
    assert 0.48 <= summary["bound"] <= 0.5 and summary["grid"] == {"x": 241}
    assert drstl_cli.load_result(tmp_path / "r.h5").value(0, [0]) >= 0


def test_more_effort_never_gives_less_and_the_least_still_proves(tmp_path, both_engines):
    least, usual = (solve(tmp_path, f"synthesis.effort={x}")[0] for x in (1e-6, 1))
    assert (least["assurance"], least["budget_spent"], usual["budget_spent"]) == (
        "proved",
        True,
        False,
    )
    assert 0 < least["bound"] < 0.48 <= usual["bound"] and not least["stopped_early"]


def test_an_engine_in_its_own_process_finds_the_same(tmp_path, monkeypatch, both_engines):
    def sequence(cores):
        monkeypatch.setattr(runs, "thread_count", lambda: cores)
        summary, _ = solve(tmp_path, "synthesis.effort=0.02")
        return summary["bound"], summary["controller"], summary["validation"]

    assert sequence(1) == sequence(2)


def test_an_engine_that_dies_costs_only_its_own_proofs(tmp_path, monkeypatch, both_engines):
    class Dying(runs.InProcess):
        def start(self, deliver):
            self._process.kill()
            super().start(deliver)

    monkeypatch.setattr(runs, "thread_count", lambda: 2)
    monkeypatch.setattr(runs, "InProcess", Dying)
    summary, _ = solve(tmp_path)
    assert summary["controller"] == "cells" and "for gains stopped" in summary["warnings"][0]
    with pytest.raises(drstl_cli.RunError, match="shorten the mission") as failure:
        solve(tmp_path, "synthesis.method=funnel")
    assert "grid points" not in str(failure.value)


def test_gains_get_the_values_of_a_coarse_grid_where_the_file_has_no_points(
    tmp_path, monkeypatch, both_engines
):
    building_up_to(-1, monkeypatch)
    monkeypatch.setattr(tuning, "MOST_VALUES_BESIDE_GAINS", 2000)
    summary, _ = solve(tmp_path, "grid.x.points=null")
    stored = open_result(tmp_path / "r.h5")
    assert summary["controller"] == "gains" and drstl_cli.verify(stored.path)["proved"]
    assert summary["grid"]["x"] == summary["chosen_grid"]["x"]["points"] < 100
    assert stored.lookahead.values.slice(0, 0).max() > 0


class Clock:
    """It stands still, until a level has been proved."""

    def __init__(self, told):
        self.perf_counter = lambda: math.inf if told.proved else 0.0


@pytest.mark.parametrize("method", ["direct", "funnel"])
def test_at_the_time_limit_the_best_so_far_is_written(method, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "time", Clock(told := Levels()))
    problem = line(*QUICK, "synthesis.time_limit=99", f"synthesis.method={method}")
    summary = run_synthesis(problem, tmp_path / "r.h5", told)
    assert (summary["stopped_early"], [summary["bound"]]) == (True, told.proved)
    assert summary["bound"] < 0.48 and summary["validation"]["rollouts"] >= 400
    assert drstl_cli.verify(tmp_path / "r.h5")["proved"]


def test_a_large_grid_gives_its_first_proof_on_a_coarse_one(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "CHEAP_PASS_WORK", 0)
    monkeypatch.setattr(tuning, "WORK_WORTH_A_COARSE_PROOF", 0)
    summary, _ = solve(tmp_path, "synthesis.effort=1e-6")
    assert summary["grid"]["x"] < 100 and drstl_cli.verify(tmp_path / "r.h5")["proved"]
    assert any("fewer points than the file" in note for note in summary["notes"])


@pytest.mark.parametrize("method", ["direct", "funnel"])
def test_with_nothing_yet_it_says_so_and_writes_nothing(method, tmp_path, capsys):
    (path := tmp_path / "line.yaml").write_text(LINE)
    flags = f"-o{tmp_path}/r.h5", f"--method={method}", "--time-limit=1e-9", "--json"
    assert run(["synthesize", str(path), *flags]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["status"], report["stopped_early"], report["bound"]) == ("stopped", True, None)
    assert "time limit" in report["reason"] and list(tmp_path.iterdir()) == [path]
    assert ("grid points" in report["reason"]) == (method == "direct")


def test_a_diagnostic_that_runs_out_of_memory_loses_no_result(tmp_path, monkeypatch):
    monkeypatch.setattr(Direct, "binding_ranges", lambda *_: list(itertools.repeat(0, 2**62)))
    summary, _ = solve(tmp_path)
    assert (summary["assurance"], summary["binding_ranges"]) == ("proved", None)
