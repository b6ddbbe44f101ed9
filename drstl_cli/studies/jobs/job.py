"""Jobs, which are syntheses that can be sent to another process or machine, and their outcomes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, Protocol

from drstl_cli.errors import DrstlError, InputError
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.write import check_destination

EXIT_CODES = {
    "feasible": 0,
    "capped": 0,
    "infeasible": 1,
    "unproved": 1,
    "stopped": 1,
    "invalid": 2,
    "failed": 3,
}


@dataclass(frozen=True)
class Job:
    """One synthesis to run. It carries the problem's text and data, so a worker opens no file."""

    source: str  # the file's path, for messages
    text: str
    overrides: tuple[str, ...]
    output: str | None = None  # where the runner puts the result; None if only the bound matters
    data: Mapping[str, Gridded] | None = None  # None until the problem has been loaded
    assesses: bool = False  # the problem's own controller, in place of a synthesis

    def problem(self) -> Problem:
        file = Path(self.source)
        data = file.parent if self.data is None else self.data
        return parse_problem(
            self.text,
            source=self.source,
            default_name=file.stem,
            overrides=self.overrides,
            data=data,
        )


@dataclass(frozen=True)
class Outcome:
    """The result of a job: its status, and its summary or the reason why it has no bound."""

    status: str  # a key of EXIT_CODES
    summary: dict[str, Any] = field(default_factory=dict)  # as `synthesize --json` gives it
    message: str = ""  # why there is no bound

    @classmethod
    def of_summary(cls, summary: dict[str, Any]) -> Outcome:
        return cls(summary["status"], summary, summary.get("reason", ""))

    @classmethod
    def of_error(cls, error: Exception) -> Outcome:
        return cls("invalid" if isinstance(error, InputError) else "failed", message=str(error))

    @property
    def bound(self) -> float | None:
        return self.summary.get("bound")

    @property
    def assurance(self) -> str | None:
        return self.summary.get("assurance")

    @property
    def stopped_early(self) -> bool:
        return bool(self.summary.get("stopped_early"))

    @property
    def brief(self) -> str:
        return self.status if self.bound is None else f"bound {self.bound:g}, {self.assurance}"


OnOutcome = Callable[[int, Outcome], None]  # takes the job's place in the list


class Runner(Protocol):
    """The interface of whatever runs a list of jobs, on this machine or on a cluster."""

    def run(self, jobs: Sequence[Job], on_outcome: OnOutcome) -> None:
        """Report every job once, as it ends. Nothing is left running, however this call ends."""


def delivered(job: Job, outcome: Outcome, store: Callable[[Path], object]) -> Outcome:
    """The outcome once `store` has put the job's result, if any, in its place."""
    if job.output is None or outcome.bound is None:
        return outcome
    try:
        check_destination(Path(job.output))  # it may have changed during a long run
        store(Path(job.output))
    except (DrstlError, OSError) as error:
        return Outcome("failed", message=str(error))
    return outcome


def reporting(on_outcome: OnOutcome, labels: Sequence[str], progress: Progress) -> OnOutcome:
    """The callback `on_outcome`, wrapped to report each job's end as progress."""
    progress.begin("solving", len(labels))
    ended = count(1)

    def report(index: int, outcome: Outcome) -> None:
        on_outcome(index, outcome)
        done = next(ended)
        progress.reach(done)
        progress.say(f"{done}/{len(labels)} {labels[index]}: {outcome.brief}")

    return report
