"""Local workers: sharing cores, dying, and being stopped."""

import signal
import subprocess
import sys
import threading
import time

import pytest

from drstl_cli.studies.jobs.local import LocalRunner, share_out
from tests.studies.support import QUICK, SLOW, is_gone, job, solvers, wait_for

pytestmark = pytest.mark.slow


def test_threads_are_shared_out_exactly():
    assert share_out(8, 3) == [3, 3, 2]
    assert share_out(8, 1) == [8]
    assert share_out(2, 3) == [1, 1, 1]


def test_a_worker_that_dies_fails_only_its_own_job(tmp_path):
    jobs = [job(*SLOW, output=tmp_path / "slow.h5"), job(output=tmp_path / "quick.h5")]
    killer = threading.Thread(target=lambda: wait_for(solvers)[0].kill())
    killer.start()
    outcomes = {}
    LocalRunner(at_a_time=1).run(jobs, outcomes.__setitem__)
    killer.join()
    assert outcomes[0].status == "failed" and "died (signal 9)" in outcomes[0].message
    assert 0.45 <= outcomes[1].bound <= 0.5
    assert [file.name for file in tmp_path.iterdir()] == ["quick.h5"]
    assert not solvers()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_worker_and_no_file(tmp_path, number):
    (tmp_path / "quick.yaml").write_text(QUICK)
    (tmp_path / "other.yaml").write_text(QUICK)
    arguments = ["batch", "quick.yaml", "other.yaml", "--threads=2", *(f"--set={s}" for s in SLOW)]
    with subprocess.Popen(
        [sys.executable, "-m", "drstl_cli", *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as batch:
        try:
            wait_for(lambda: len(solvers(batch.pid)) == 2)
            workers, sent = solvers(batch.pid), time.monotonic()
            batch.send_signal(number)
            code = batch.wait(10)
        finally:
            batch.kill()
        if number == signal.SIGKILL:
            wait_for(lambda: all(map(is_gone, workers)))
        else:
            assert time.monotonic() - sent < 1 and code == 128 + number
            assert all(map(is_gone, workers))
        assert "Traceback" not in batch.stderr.read()
    assert not list((tmp_path / "results").iterdir())
