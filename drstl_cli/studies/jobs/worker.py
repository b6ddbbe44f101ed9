"""A process that solves one job at a time, and that can be stopped at any moment.

It is a fresh interpreter, as a fork would inherit Halide's thread pool without its threads. It is
not made by `multiprocessing`, which a Dask worker, being a daemon, may not use.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from drstl_cli.studies.jobs.job import Job, Outcome

# The parent's search path replaces the child's, which would start with the current folder.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[3:]; "
    "from drstl_cli.studies.jobs.serve import serve; serve(*sys.argv[1:3])"
)
# NumPy's BLAS would start a thread for each of the machine's cores.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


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
            self._stop()
            for leftover in self.result.parent.iterdir():
                leftover.unlink()
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(self.result), str(self._threads), *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **_ENVIRONMENT},
                start_new_session=True,  # Ctrl-C goes to the parent alone, which then stops us
            )
        return self._waiter.submit(_exchange, self._process, job)

    def close(self) -> None:
        self._stop()
        self._waiter.shutdown()
        self._scratch.cleanup()

    def _stop(self) -> None:
        if self._process is not None:
            with suppress(BrokenPipeError), self._process:  # closes the pipes, and waits
                self._process.kill()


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
