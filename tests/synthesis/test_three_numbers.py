"""What is proved, what is tested and what broke, for each kind of controller and in each place."""

import csv
import json

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from tests.support import LINE

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("attacked")]

KINDS = {"gains": "--method=funnel", "cells": "--proof=required", "look-ahead": "--proof=off"}
LOOP = "loop: {sensor_error: {x: 0.02}, delay: [0.02, 0.05]}\nsynthesis: {period: 0.25}\n"


@pytest.mark.parametrize("kind", KINDS)
def test_the_violation_is_found_again_and_the_words_keep_proof_and_test_apart(
    kind, tmp_path, capsys
):
    (file := tmp_path / "line.yaml").write_text(LINE + LOOP)
    result = str(tmp_path / "r.h5")
    assert run(["synthesize", str(file), KINDS[kind], "-o", result, "--json", "-q"]) == 0
    summary = json.loads(capsys.readouterr().out)
    bound, tested, broken = (summary[key] for key in ["bound", "tested_bound", "broken_at"])
    assert summary["controller"] == kind and 0.4 < bound <= tested < broken < 0.6 and tested <= 0.5
    assert set(summary["limited_by"]) == {"kind", "name", "time"}
    assert run(["simulate", result, "--falsify", f"--bound={broken}", "--rollouts=1", "-q"]) == 1
    assert not drstl_cli.simulate(result, bound=tested, rollouts=50)["violations"]

    capsys.readouterr()
    assert run(["inspect", result]) == 0
    said = capsys.readouterr().out
    assert f"broke it at {broken:g}" in said and "limited by" in said
    assert ("which is not proved" in said) == (kind != "look-ahead" and tested > bound)


def test_a_batch_has_them_in_its_table(tmp_path):
    (file := tmp_path / "line.yaml").write_text(LINE + "synthesis: {proof: off}")
    assert run(["batch", str(file), "-o", str(tmp_path), "-q"]) == 0
    (row,) = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert float(row["bound"]) <= float(row["tested_bound"]) <= 0.5 < float(row["broken_at"])
    assert row["limited_by"] == "condition G[4,4] goal at t = 4"
