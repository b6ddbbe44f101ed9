"""The options with which `batch` and `explain` choose where their jobs run."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from drstl_cli.cli.output import warn
from drstl_cli.errors import InputError

if TYPE_CHECKING:
    from drstl_cli.studies.jobs.job import Runner

Command = TypeVar("Command", bound=Callable[..., Any])

_jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Jobs at a time; 1 runs them in turn.  [default: one a core]",
)
_threads = click.option(
    "--threads",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Cores to share among the jobs [default: all], or on Dask for each job [default: 1].",
)
_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT."
)


def placement_options(command: Command) -> Command:
    return _jobs(_threads(_scheduler(command)))


def choose_runner(jobs: int | None, threads: int | None, scheduler: str | None) -> Runner:
    from drstl_cli.studies.jobs.cluster import ClusterRunner
    from drstl_cli.studies.jobs.local import LocalRunner

    if scheduler is not None:
        if jobs is not None:
            raise InputError("on Dask the workers decide how many jobs run; leave out --jobs")
        return ClusterRunner(scheduler, threads or 1, warn)
    if jobs and threads and jobs > threads:
        raise InputError(f"--jobs {jobs} needs a core each; lower it, or raise --threads")
    return LocalRunner(jobs, threads)
