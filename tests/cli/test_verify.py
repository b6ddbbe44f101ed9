import json
import subprocess
import sys

import pytest

from drstl_cli.cli.main import run
from drstl_cli.proof import tuning
from drstl_cli.validation.trace_monitor import TraceMonitor
from tests.support import LINE, ROOT


def report(capsys, *arguments):
    code = run([*map(str, arguments), "--json", "--quiet"])
    printed = capsys.readouterr()
    return code, json.loads(printed.out or "null"), printed.err


@pytest.fixture
def problem(tmp_path):
    (path := tmp_path / "line.yaml").write_text(LINE + "synthesis: {max_bound: 0.4, period: 0.2}")
    return path


@pytest.mark.parametrize("flags", [[], ["--bound", "0.1"], ["--bound", "0"]])
def test_a_proved_result_is_verified(line_result, capsys, flags):
    code, found, _ = report(capsys, "verify", line_result, *flags)
    assert (code, found["proved"], found["failure"]) == (0, True, None)


def test_a_failure_says_when_where_and_what(line_result, capsys):
    code, found, _ = report(capsys, "verify", line_result, "--bound", "0.505")
    assert (code, found["proved"], found["bound"]) == (1, False, 0.505)
    assert found["failure"].keys() == {"time", "mode", "box", "condition"}
    assert run(["verify", str(line_result), "--bound", "0.505", "-q"]) == 1
    text = capsys.readouterr().out
    assert all(part in text for part in ["not proved", "time", "G[4,4] goal", "x in ["])


def test_verifying_never_imports_halide(line_result):
    script = (
        "import sys; from drstl_cli.cli.main import run; "
        f"sys.exit(run(['verify', {str(line_result)!r}]) or 'halide' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_a_file_of_format_1_has_no_proof(capsys):
    code, found, _ = report(capsys, "verify", ROOT / "tests/results/fixtures/v1-direct.h5")
    assert (code, found["assurance"]) == (1, "tested")
    assert "no proof" in found["reason"]


def test_proof_off_gives_a_tested_bound_without_a_warning(problem, tmp_path, capsys):
    output = tmp_path / "r.h5"
    code, found, warned = report(capsys, "synthesize", problem, "-o", output, "--proof", "off")
    assert (code, found["assurance"], found["proof"], warned) == (0, "tested", None, "")
    assert report(capsys, "verify", output)[0] == 1


def test_past_the_budget_auto_warns_and_required_fails(problem, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tuning, "BUDGET", (5, 5))
    output = tmp_path / "r.h5"
    code, found, _ = report(capsys, "synthesize", problem, "-o", output, "--proof", "required")
    assert (code, found["status"], found["bound"], output.exists()) == (1, "unproved", None, False)
    assert "budget" in found["reason"]
    code, found, warned = report(capsys, "synthesize", problem, "-o", output)
    assert (code, found["bound"], found["assurance"]) == (0, 0.4, "tested")
    assert "tested, not proved" in warned
    assert "budget" in warned


def test_a_rollout_that_breaks_a_proof_is_an_internal_error(problem, tmp_path, capsys, monkeypatch):
    robustness = TraceMonitor.robustness
    monkeypatch.setattr(TraceMonitor, "robustness", lambda *given: robustness(*given) - 10)
    code, _, message = report(capsys, "synthesize", problem, "-o", tmp_path / "r.h5")
    assert (code, list(tmp_path.iterdir())) == (3, [problem])
    assert "bug in drstl" in message
