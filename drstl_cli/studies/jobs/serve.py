"""The main loop of a worker process: pickled jobs come in on stdin, outcomes leave on stdout."""

from __future__ import annotations

import os
import pickle
import shutil
import sys
import threading
import time
import traceback
from pathlib import Path
from queue import SimpleQueue

from drstl_cli.errors import DrstlError, InfeasibleError
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.threads import use_threads
from drstl_cli.progress import Progress
from drstl_cli.studies.jobs.job import Job, Outcome
from drstl_cli.synthesis.assess import run_assessment
from drstl_cli.synthesis.run import run_synthesis
from drstl_cli.synthesis.summary import infeasible_summary


def serve(result_path: str, threads: str) -> None:
    """Solve jobs until stdin closes, writing each result to `result_path`."""
    use_threads(int(threads))
    keep_freed_memory()
    result = Path(result_path)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the replies
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs, result.parent), daemon=True).start()
    while True:
        pickle.dump(_solve(jobs.get(), result), replies)
        replies.flush()


def _listen(jobs: SimpleQueue[Job], scratch: Path) -> None:
    """The pipe closes when the parent ends, even by SIGKILL, so no worker outlives it."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def _solve(job: Job, result: Path) -> Outcome:
    started = time.perf_counter()
    try:
        problem = job.problem()
        run = run_assessment if job.assesses else run_synthesis
        return Outcome.of_summary(run(problem, result, Progress(), keeps_checkpoint=False))
    except InfeasibleError as error:
        seconds = time.perf_counter() - started
        return Outcome.of_summary(infeasible_summary(problem, error, seconds, job.assesses))
    except (DrstlError, OSError) as error:
        return Outcome.of_error(error)
    except MemoryError:
        return Outcome("failed", message="out of memory; use fewer grid points or fewer --jobs")
    except Exception:
        return Outcome("failed", message=f"{traceback.format_exc()}this is a bug in drstl")
