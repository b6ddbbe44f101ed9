"""Real processes, stopped and starved. The earlier result must stay whole."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

import drstl_cli
from drstl_cli.results.draft import DraftFile, check_writable
from drstl_cli.results.hdf5 import format_of
from tests.support import LINE, PLANE

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(line_result, tmp_path):
    shutil.copy(line_result, tmp_path / "result.h5")
    (tmp_path / "line.yaml").write_text(LINE)
    (tmp_path / "plane.yaml").write_text(PLANE)
    return tmp_path


def start(folder, *arguments, program=("-m", "drstl_cli"), **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, *program, "synthesize", *arguments]
    return subprocess.Popen(command, cwd=folder, **{**pipes, **options})


def drafts(folder):
    return list(folder.glob(".*"))


@pytest.mark.parametrize(
    ("sent", "code"), [("SIGINT", 130), ("SIGHUP", 129), ("SIGTERM", 143), ("SIGKILL", -9)]
)
def test_a_signal_while_writing(folder, line_result, sent, code):
    # The writing stalls half way, so that it cannot end before the signal comes.
    stalling = (
        "import time, drstl_cli.cli.main as cli, drstl_cli.results.write as write;"
        "write._write_tables = lambda *_: time.sleep(60); cli.main()"
    )
    process = start(
        folder,
        "line.yaml",
        "--proof=off",  # so there is no checkpoint
        program=("-c", stalling),
        preexec_fn=lambda: signal.signal(2, signal.SIG_DFL),
    )
    process.stderr.readline()  # solving has begun, so the next draft is the result's
    while not drafts(folder) and process.poll() is None:
        time.sleep(0.002)
    process.send_signal(getattr(signal, sent))
    errors = process.communicate()[1]
    assert process.returncode == code and "Traceback" not in errors, errors
    assert (folder / "result.h5").read_bytes() == line_result.read_bytes()
    assert len(drafts(folder)) == (sent == "SIGKILL") and not any(map(format_of, drafts(folder)))


def test_the_next_run_clears_away_the_draft_of_a_killed_one(folder):
    live, abandoned = DraftFile(folder / "result.h5"), folder / ".result.h5.0123abcd.partial"
    others = [folder / ".result.h5.notes.partial", live.path]
    for path in abandoned, *others:
        path.touch()
        os.utime(path, (0, 0))
    check_writable(folder / "result.h5")
    assert sorted(drafts(folder)) == sorted(others)


def test_a_disk_that_fills_up(folder, line_result):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    process = start(folder, "plane.yaml", "--quiet", "--proof=off", preexec_fn=limit_file_size)
    errors = process.communicate()[1]
    assert process.returncode == 3 and "cannot write" in errors and "Traceback" not in errors
    assert (folder / "result.h5").read_bytes() == line_result.read_bytes() and not drafts(folder)


def test_closed_pipes_lose_nothing(folder):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(
        folder, "line.yaml", "-o", "new.h5", "--proof=off", stdout=writer, stderr=writer
    )
    os.close(writer)
    assert process.wait() == 0 and drstl_cli.load_result(folder / "new.h5").bound > 0.47


@pytest.mark.thorough
def test_two_runs_with_one_output_leave_one_whole_result(folder):
    runs = [start(folder, "line.yaml", "--set", f"synthesis.max_bound={k}") for k in (0.1, 0.2)]
    assert [(process.communicate(), process.returncode)[1] for process in runs] == [0, 0]
    assert drstl_cli.load_result(folder / "result.h5").bound in (0.1, 0.2) and not drafts(folder)


def test_a_signal_waits_until_h5py_has_returned():
    script = """
import io, os, signal, time
from drstl_cli.cli.signals import stopping_on_signals
from drstl_cli.results.hdf5 import writing

class Signalling(io.BytesIO):
    def seek(self, *where):
        os.kill(os.getpid(), signal.SIGTERM)
        return super().seek(*where)

    def __del__(self):
        print("half open" if len(self.getvalue()) < 100 else "", end="")

with stopping_on_signals():
    with writing(Signalling()):
        time.sleep(5)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (143, b"", b"")


def test_a_signal_while_a_process_starts_does_not_leave_it_running(tmp_path):
    (tmp_path / "sleeper.py").write_text("import time\ndef serve(): time.sleep(5)")
    script = """
import signal, subprocess, time
from drstl_cli.cli.signals import stopping_on_signals
from drstl_cli.machine.processes import start_python

class Signalling(subprocess.Popen):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        print(self.pid)
        signal.raise_signal(signal.SIGTERM)

subprocess.Popen = Signalling
with stopping_on_signals():
    start_python("sleeper")
    time.sleep(5)
"""
    command = [sys.executable, "-c", script]
    ended = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=False)
    assert ended.returncode == 143 and not psutil.pid_exists(int(ended.stdout))


@pytest.mark.parametrize(("sent", "code"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_that_a_library_turns_into_an_error_is_still_a_signal(sent, code):
    script = f"""
import signal, time, drstl_cli.cli.main as cli

@cli.drstl.command()
def load():
    try:
        signal.raise_signal(signal.{sent})
        time.sleep(5)
    except BaseException as error:
        raise ImportError("initialization failed") from error

signal.signal(signal.SIGINT, signal.default_int_handler)
cli.main()
"""
    ended = subprocess.run([sys.executable, "-c", script, "load"], capture_output=True, check=False)
    assert ended.returncode == code and b"Traceback" not in ended.stderr
