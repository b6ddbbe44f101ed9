"""The search over levels: its order of work, its time limit, and what it does with a low proof."""

import itertools
import json
import math

import pytest

import drstl_cli
from drstl_cli import progress
from drstl_cli.cli.main import run
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells import descent as cells
from drstl_cli.engines.grid.cells.builder import Attempt
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.progress import Progress
from drstl_cli.synthesis import rounds
from drstl_cli.synthesis.run import run_synthesis
from tests.support import LINE, line

pytestmark = pytest.mark.slow

QUICK = "synthesis.period=0.2", "synthesis.tolerance=0.01"


class Levels(Progress):
    """Those that were proved, in order."""

    def __init__(self):
        self.proved = []

    def say(self, line):
        if line.endswith(": proved"):
            self.proved.append(float(line.split()[1].rstrip(",")))


def solve(tmp_path, *changes):
    return run_synthesis(line(*QUICK, *changes), tmp_path / "r.h5", told := Levels()), told.proved


def proving_up_to(highest, monkeypatch):
    prove = cells.prove

    def limited(guide, level, *rest):
        tried = prove(guide, level, *rest)
        return tried if level <= highest else tried._replace(certificate=None, reason="no")

    monkeypatch.setattr(cells, "prove", limited)


@pytest.mark.parametrize(
    ("changes", "first"), [([], 0.24), (["disturbances.d.known=[0, 0.1]"], 0.1)]
)
def test_something_low_is_proved_first_and_the_bound_then_rises(changes, first, tmp_path):
    summary, proved = solve(tmp_path, *changes)
    assert proved[0] == pytest.approx(first, abs=0.011) and proved == sorted(proved)
    assert 0.48 <= summary["bound"] == summary["proved_bound"] == proved[-1] <= 0.5
    assert not summary["stopped_early"]


def test_a_low_proof_is_reported_beside_a_tested_bound(tmp_path, monkeypatch, no_funnels):
    proving_up_to(0.3, monkeypatch)
    summary, _ = solve(tmp_path)
    assert (summary["assurance"], summary["bound"] > 0.45) == ("tested", True)
    assert 0.2 < summary["proved_bound"] <= 0.3
    assert 0.27 <= solve(tmp_path, "synthesis.proof=required")[0]["bound"] <= 0.3


def test_a_low_proof_is_taken_if_it_covers_the_known_ranges(tmp_path, monkeypatch, no_funnels):
    proving_up_to(0.3, monkeypatch)
    summary, _ = solve(tmp_path, "disturbances.d.known=[-0.2, 0.2]")
    assert (summary["assurance"], summary["known_margin"] >= 0) == ("proved", True)


class Clock:
    """It stands still, until so many levels have been proved."""

    def __init__(self, told, proofs):
        self.perf_counter = lambda: math.inf if len(told.proved) >= proofs else 0.0


def test_at_the_time_limit_the_best_so_far_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "time", Clock(told := Levels(), proofs=1))
    summary = run_synthesis(line(*QUICK, "synthesis.time_limit=99"), tmp_path / "r.h5", told)
    assert (summary["stopped_early"], [summary["bound"]]) == (True, told.proved)
    assert drstl_cli.verify(tmp_path / "r.h5")["proved"]


def test_against_the_clock_a_proof_comes_before_a_dear_grid_s_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "CHEAP_PASS_WORK", 0)
    monkeypatch.setattr(progress, "time", Clock(told := Levels(), proofs=1))
    summary = run_synthesis(line(*QUICK, "synthesis.time_limit=99"), tmp_path / "r.h5", told)
    assert (summary["claimed_bound"], [summary["bound"]]) == (None, told.proved)
    assert drstl_cli.verify(tmp_path / "r.h5")["proved"]


@pytest.mark.parametrize(("reached", "level"), [(0.98, 0.85), (0.5, 0.75)])
def test_once_the_budget_is_spent_only_a_near_miss_earns_a_small_step(tmp_path, reached, level):
    solver = Solver(Direct(line(*QUICK), Progress()), tmp_path / "r.h5", Progress())
    descent = cells.Descent(Guides(solver, Claim(1.0, 0.0, math.inf)), 0.95, 0.75, 1.0)
    descent.history = [Attempt(None, 10**9, reached)] * 2
    assert descent.next_level(None, 0.88) == pytest.approx(level)


@pytest.mark.parametrize(("held", "level"), [(0.5, 0.7), (0.8, None)])
def test_once_the_budget_is_spent_only_a_wide_gap_is_bisected(tmp_path, held, level):
    solver = Solver(Direct(line(*QUICK), Progress()), tmp_path / "r.h5", Progress())
    descent = cells.Descent(Guides(solver, Claim(1.0, 0.0, math.inf)), 0.95, 0.0, 1.0)
    descent.history = [Attempt(None, 10**9, 0.5), Attempt(object(), 10**9, 1.0)]
    assert descent.next_level(held, 0.9) == pytest.approx(level)


def test_with_nothing_yet_it_says_so_and_writes_nothing(tmp_path, capsys):
    (path := tmp_path / "line.yaml").write_text(LINE)
    assert run(["synthesize", str(path), f"-o{tmp_path}/r.h5", "--time-limit=1e-9", "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["status"], report["stopped_early"], report["bound"]) == ("stopped", True, None)
    assert "time limit" in report["reason"] and list(tmp_path.iterdir()) == [path]


def test_a_diagnostic_that_runs_out_of_memory_loses_no_result(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "binding_ranges", lambda *_: list(itertools.repeat(0, 2**62)))
    summary, _ = solve(tmp_path)
    assert (summary["assurance"], summary["binding_ranges"]) == ("proved", None)
