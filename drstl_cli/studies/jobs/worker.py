"""A process that solves one job at a time, and that can be stopped at any moment."""

from __future__ import annotations

import pickle
import subprocess
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from drstl_cli.machine.processes import start_python, stop
from drstl_cli.studies.jobs.job import Job, Outcome


class Worker:
    """The parent's handle on one worker process, which is started again if it dies.

    The process writes in a hidden folder of its own, so that killing it leaves nothing behind.
    """

    def __init__(self, threads: int, folder: Path | None) -> None:
        self._threads = threads
        self._scratch = TemporaryDirectory(prefix=".drstl-", dir=folder, ignore_cleanup_errors=True)
        self._process: subprocess.Popen[bytes] | None = None
        self._waiter = ThreadPoolExecutor(1)
        self.result = Path(self._scratch.name, "result.h5")  # of the last job that had a bound

    def submit(self, job: Job) -> Future[Outcome]:
        if self._process is None or self._process.poll() is not None:
            stop(self._process)
            for leftover in self.result.parent.iterdir():
                leftover.unlink()
            arguments = str(self.result), str(self._threads)
            self._process = start_python("drstl_cli.studies.jobs.serve", *arguments)
        return self._waiter.submit(_exchange, self._process, job)

    def close(self) -> None:
        stop(self._process)
        self._waiter.shutdown()
        self._scratch.cleanup()


def _exchange(process: subprocess.Popen[bytes], job: Job) -> Outcome:
    assert process.stdin and process.stdout
    try:
        pickle.dump(job, process.stdin)
        process.stdin.flush()
        outcome: Outcome = pickle.load(process.stdout)
        return outcome
    except (EOFError, OSError, pickle.UnpicklingError):
        process.kill()
        code = process.wait()
    cause = f"signal {-code}" if code < 0 else f"exit code {code}"
    remedy = "if memory ran out, use fewer grid points or run fewer jobs at a time"
    return Outcome("failed", message=f"its worker process died ({cause}); {remedy}")
