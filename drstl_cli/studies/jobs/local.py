"""The runner for this machine's cores."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from drstl_cli.machine.threads import thread_count
from drstl_cli.results.draft import put_in_place
from drstl_cli.studies.jobs.job import Job, OnOutcome, Outcome, delivered
from drstl_cli.studies.jobs.worker import Worker


def share_out(threads: int, workers: int) -> list[int]:
    """The threads of each worker. Only more workers than threads can add up to more."""
    return [max(threads // workers + (index < threads % workers), 1) for index in range(workers)]


@dataclass(frozen=True)
class LocalRunner:
    """A `Runner` that shares this machine's threads among worker processes."""

    at_a_time: int | None = None  # by default one a thread, as much of a synthesis is serial
    threads: int | None = None  # of all workers together

    def run(self, jobs: Sequence[Job], on_outcome: OnOutcome) -> None:
        if not jobs:
            return
        threads = self.threads or thread_count()
        # Beside the results, so that finished ones are renamed into place and not copied.
        folder = Path(jobs[0].output).parent if jobs[0].output else None
        waiting = iter(enumerate(jobs))
        running: dict[Future[Outcome], tuple[int, Worker]] = {}

        def feed(worker: Worker) -> None:
            if entry := next(waiting, None):
                running[worker.submit(entry[1])] = entry[0], worker

        with ExitStack() as cleanup:
            for share in share_out(threads, min(self.at_a_time or threads, len(jobs))):
                feed(cleanup.enter_context(closing(Worker(share, folder))))
            while running:
                # Without a timeout, Windows would not let Ctrl-C through.
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    index, worker = running.pop(future)
                    store = partial(put_in_place, worker.result)
                    outcome = delivered(jobs[index], future.result(), store)
                    feed(worker)
                    on_outcome(index, outcome)
