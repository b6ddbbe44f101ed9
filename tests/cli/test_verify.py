import json
import subprocess
import sys

import h5py
import numpy as np
import pytest

from drstl_cli.cli.main import run
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.results import tables
from drstl_cli.results.archive import open_archive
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


def test_verifying_imports_only_what_the_docs_say_is_trusted(line_result):
    script = (
        "import sys; from drstl_cli.cli.main import run; "
        f"assert run(['verify', {str(line_result)!r}, '-q']) == 0; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    modules = done.stdout.decode().splitlines()[-1].split()
    folders = {name.split(".")[1] for name in modules if name.startswith("drstl_cli.")}
    trusted = {"checker", "expression", "stl", "problem", "results", "tables"}
    assert "halide" not in modules
    assert folders - trusted <= {
        "cli",
        "errors",
        "machine",
        "progress",
        "studies",
        "version",
        "work",
    }
    page = (ROOT / "docs" / "method.md").read_text().split("### What must be trusted")[1]
    assert [folder for folder in trusted if f"`{folder}/`" not in page] == []
    read = [name.split(".")[2] for name in modules if name.startswith("drstl_cli.results.")]
    assert [name for name in read if f"`{name}.py`" not in page] == []


def forged(source, path, change):
    """A copy of a result whose tables were changed by someone who also mends the checksum."""
    path.write_bytes(source.read_bytes())
    small = open_archive(source).tables
    edits = change(small)
    edits["checksum"] = tables.text_table(tables.digest({**small, **edits}))
    with h5py.File(path, "r+") as file:
        for name, table in edits.items():
            del file[name]
            file[name] = table
        file.attrs["bound"] = json.loads(file["summary"][()])["bound"]
    return path


def summary_with(small, **keys):
    summary = {**json.loads(tables.table_text(small["summary"])), **keys}
    return {"summary": tables.text_table(json.dumps(summary))}


FORGERIES = {
    "nothing": (0, lambda small: {}),
    "a higher bound": (1, lambda small: summary_with(small, bound=0.6)),
    "a negative bound": (2, lambda small: summary_with(small, bound=-0.1)),
    "a tiny tolerance": (2, lambda small: {"proof/tolerance": np.array(1e-300)}),
    "unknown rules": (2, lambda small: {"proof/rules": np.array(99)}),
    "another lattice": (2, lambda small: {"proof/origin": small["proof/origin"] + 1e-9}),
    "another period": (1, lambda _: {"overrides": tables.text_table('["synthesis.period=1"]')}),
    "slower instants": (1, lambda small: {"controller/times": small["controller/times"] * 1.01}),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_nothing_in_a_file_is_taken_on_trust(name, line_result, tmp_path):
    code, change = FORGERIES[name]
    assert run(["verify", str(forged(line_result, tmp_path / "r.h5", change)), "-q"]) == code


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
    monkeypatch.setattr(tuning, "OVERRUN", 0)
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
