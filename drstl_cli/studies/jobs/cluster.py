"""The runner for a Dask cluster. Problems go out as text and results come back as bytes."""

from __future__ import annotations

import asyncio
import logging
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.results.outputs import write_bytes
from drstl_cli.studies import tuning
from drstl_cli.studies.jobs.job import Job, OnOutcome, Outcome, delivered
from drstl_cli.studies.jobs.worker import Worker

_ADDRESS = re.compile(r"(tcp://|tls://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})")


@dataclass(frozen=True)
class ClusterRunner:
    """A `Runner` that sends each job to the Dask scheduler at `address`."""

    address: str
    threads: int  # of each job; Dask counts a task as one core
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        parts = _ADDRESS.fullmatch(self.address)
        if not parts or not 0 < int(parts["port"]) < 2**16:
            raise InputError(
                f"--scheduler: {quote(self.address)} is not a host and a port; give the address "
                "that `dask scheduler` prints, as in tcp://head-node:8786"
            )
        if find_spec("distributed") is None:
            raise InputError("--scheduler needs Dask; install it with pip install 'drstl[dask]'")

    def run(self, jobs: Sequence[Job], on_outcome: OnOutcome) -> None:
        if not jobs:
            return
        # Closing the client cancels its tasks.
        with closing(self._connect()) as client:
            # Dask would take equal calls for one task, and share it with other clients.
            futures = dict(enumerate(client.map(_solve, jobs, threads=self.threads, pure=False)))
            roll_call, had_workers = 0.0, True
            while futures:
                for index in [index for index, future in futures.items() if future.done()]:
                    on_outcome(index, _collect(jobs[index], futures.pop(index)))
                if futures and time.monotonic() > roll_call and client.status == "running":
                    with suppress(OSError):  # losing the scheduler fails the futures too
                        has_workers = bool(client.nthreads())
                        if had_workers and not has_workers:
                            self.warn(f"{self.address} has no workers; waiting for a `dask worker`")
                        had_workers = has_workers
                    roll_call = time.monotonic() + tuning.ROLL_CALL_SECONDS
                time.sleep(tuning.POLL_SECONDS)

    def _connect(self) -> Any:
        from distributed import Client

        # What fails is reported with its job, without Dask's tracebacks.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            asyncio.run(asyncio.wait_for(_shake_hands(self.address), tuning.CONNECT_SECONDS))
            return Client(self.address, timeout=tuning.CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask raises many kinds, by protocol and by stage
            cause = printable(str(error) or f"waited {tuning.CONNECT_SECONDS:g} s", 200)
            raise InputError(
                f"no Dask scheduler answers at {self.address} ({cause}); check the address, "
                "and that `dask scheduler` is running there"
            ) from None


async def _shake_hands(address: str) -> None:
    """A client's own timeout leaves out the handshake, so a silent port would hold it for ever."""
    from distributed import Security
    from distributed.comm import connect

    comm = await connect(address, **Security().get_connection_args("client"))
    await comm.close()


def _collect(job: Job, future: Any) -> Outcome:
    try:
        outcome, data = future.result()
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}", 300)
        remedy = "check that the scheduler and workers are up and have this drstl, and run again"
        return Outcome("failed", message=f"the cluster did not finish it ({cause}); {remedy}")
    finally:
        future.release()  # or the cluster would hold every result until the end
    return delivered(job, outcome, partial(write_bytes, data=data))


def _solve(job: Job, threads: int) -> tuple[Outcome, bytes]:
    """The task. It solves in a child process, because Dask cannot stop a thread, and would hand
    a job that crashes its worker to three more.
    """
    from distributed import get_worker

    host: Any = get_worker()
    task = host.state.tasks[host.get_current_task()]
    with closing(Worker(threads, Path(host.local_directory))) as worker:
        future = worker.submit(job)
        while not wait([future], tuning.POLL_SECONDS).done:
            if task.state == "cancelled":
                return Outcome("failed", message="the cluster cancelled it; run again"), b""
        outcome = future.result()
        wanted = job.output is not None and outcome.bound is not None
        return outcome, worker.result.read_bytes() if wanted else b""
