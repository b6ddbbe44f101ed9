"""`NAME.best.h5`: it outlives a run that is ended, and harms no other file."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.progress import Progress
from drstl_cli.results.hdf5 import is_checkpoint
from drstl_cli.search import checkpoint
from drstl_cli.synthesis import conduct
from drstl_cli.synthesis import run as runs
from tests.support import LINE, PLANE, line

pytestmark = pytest.mark.slow

QUICK = "synthesis.period=0.2", "synthesis.tolerance=0.01"


@pytest.fixture(autouse=True)
def at_once(monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoint, "FIRST_SECONDS", 0)
    monkeypatch.chdir(tmp_path)


def interrupted(problem, output):
    """Just before its result would be made."""

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(conduct, "finished", interrupt)
        runs.run_synthesis(problem, output, Progress())


@pytest.mark.parametrize("method", ["direct", "funnel"])
def test_it_is_a_whole_result_that_the_next_good_run_removes(method, tmp_path, capsys):
    problem = line(*QUICK, f"synthesis.method={method}")
    interrupted(problem, tmp_path / "r.h5")
    assert [file.name for file in tmp_path.iterdir()] == ["r.best.h5"]
    assert drstl_cli.load_result("r.best.h5").bound >= 0.48
    for command in ["verify", "-q"], ["simulate", "--rollouts=9", "-q"], ["export"], ["inspect"]:
        assert run([*command, "r.best.h5", *["-opilot.c"] * (command == ["export"])]) == 0
    assert "this is a checkpoint" in capsys.readouterr().out
    drstl_cli.synthesize(problem, "r.h5")
    assert [file.name for file in tmp_path.glob("*.h5")] == ["r.h5"]


@pytest.mark.parametrize("kind", ["result", "text", "folder"])
def test_a_file_of_that_name_that_is_no_checkpoint_is_left_alone(kind, tmp_path, line_result):
    path = tmp_path / "r.best.h5"
    contents = {"result": line_result.read_bytes(), "text": b"notes"}.get(kind)
    path.write_bytes(contents) if contents else path.mkdir()
    summary = runs.run_synthesis(line(*QUICK), tmp_path / "r.h5", Progress())
    assert "no checkpoint was kept" in summary["warnings"][0]
    assert path.read_bytes() == contents if contents else path.is_dir()


def test_a_short_run_writes_none(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "FIRST_SECONDS", 1e4)
    interrupted(line(*QUICK), tmp_path / "r.h5")
    assert not list(tmp_path.iterdir())


def test_a_batch_does_not_take_it_for_a_finished_job(tmp_path, capsys):
    (file := tmp_path / "line.best.yaml").write_text(LINE)
    interrupted(drstl_cli.load_problem(file, QUICK), tmp_path / "line.h5")
    assert is_checkpoint(tmp_path / "line.best.h5")
    assert run(["batch", file.name, "-o.", "--json", "-q", *(f"--set={x}" for x in QUICK)]) == 0
    assert not json.loads(capsys.readouterr().out)["jobs"][0]["skipped"]
    assert not is_checkpoint(tmp_path / "line.best.h5")


MOMENTS = [pytest.param(n, marks=[pytest.mark.thorough] * (n != 1)) for n in range(10)]


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize(
    ("sent", "code"), [("SIGINT", 130), pytest.param("SIGKILL", -9, marks=pytest.mark.thorough)]
)
def test_after_a_signal_it_verifies_or_does_not_exist(sent, code, moment, tmp_path, line_result):
    """Moment 0 is before any proof. The others are spread from the first checkpoint on."""
    shutil.copy(line_result, "result.h5")
    (tmp_path / "plane.yaml").write_text(PLANE)
    program = (
        "import time, drstl_cli.cli.main as cli, drstl_cli.synthesis.conduct as conduct;"
        "from drstl_cli.search import checkpoint; checkpoint.FIRST_SECONDS = 0;"
        "conduct.finished = lambda *_: time.sleep(600); cli.main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", program, "synthesize", "plane.yaml"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    process.stderr.readline()
    best = tmp_path / "result.best.h5"
    while moment and not best.exists() and process.poll() is None:
        time.sleep(0.01)
    time.sleep(0.4 * max(moment - 1, 0))
    process.send_signal(getattr(signal, sent))
    errors = process.communicate()[1]  # which also waits for every child that shares its stderr
    assert process.returncode == code and "Traceback" not in errors
    assert (tmp_path / "result.h5").read_bytes() == line_result.read_bytes()
    assert drstl_cli.verify(best)["proved"] if moment or best.exists() else True
    assert (best.name in errors) == (sent == "SIGINT" and best.exists())
