"""A batch: one job for each file and combination of varied values, each with its own result."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable
from drstl_cli.problem.loading.text import read_text
from drstl_cli.progress import Progress
from drstl_cli.results.write import check_destination
from drstl_cli.studies.batch.finished import earlier_outcome, remember
from drstl_cli.studies.batch.names import result_names
from drstl_cli.studies.jobs.job import Job, Outcome, Runner, reporting

MOST_JOBS = 10_000


@dataclass
class Entry:
    """One job of a batch. It has no outcome until it is refused, found finished, or solved."""

    job: Job
    values: dict[str, str]  # of the varied keys
    warnings: tuple[str, ...] = ()
    outcome: Outcome | None = None
    skipped: bool = False

    @property
    def label(self) -> str:
        return printable(" ".join([self.job.source, *map("=".join, self.values.items())]), 200)


def plan_batch(
    files: Sequence[Path],
    overrides: Sequence[str],
    varied: Mapping[str, list[str]],
    folder: Path,
    assesses: bool = False,
) -> list[Entry]:
    """Return an entry for each file and combination of values. Raises InputError if none can run.

    Args:
        overrides: `key.path=value` changes that apply to every job.
        varied: the values to try, as text, for each key path.
        folder: where the results go.
        assesses: whether to assess each file's own controller, in place of a synthesis.
    """
    if (count := len(files) * math.prod(map(len, varied.values()))) > MOST_JOBS:
        raise InputError(f"{count:,} jobs are over the limit of {MOST_JOBS:,}; vary fewer values")
    if len(set(files)) < len(files):
        twice = next(file for file in files if files.count(file) > 1)
        raise InputError(f"{twice} is given twice; give each file once")
    choices = [dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values())]
    runs = list(itertools.product(files, choices))
    texts = {file: _text_or_error(file) for file in files}
    entries = [
        _entry(
            Job(str(file), "", tuple(overrides), str(folder / f"{name}.h5"), None, assesses),
            texts[file],
            values,
        )
        for (file, values), name in zip(runs, result_names(runs), strict=True)
    ]
    refusals = [entry.outcome.message for entry in entries if entry.outcome]
    if len(refusals) == len(entries):
        raise InputError("\n".join(list(dict.fromkeys(refusals))[:10]))
    return entries


def run_batch(entries: Sequence[Entry], runner: Runner, progress: Progress, force: bool) -> None:
    """Give every entry its outcome. Unless `force` is set, finished jobs are not solved again."""
    for entry in entries:
        if entry.outcome is None and not force:
            entry.outcome = earlier_outcome(entry.job)
            entry.skipped = entry.outcome is not None
        if entry.outcome is None:
            try:
                check_destination(Path(str(entry.job.output)))
            except InputError as error:
                entry.outcome = Outcome.of_error(error)
    pending = [entry for entry in entries if entry.outcome is None]

    def on_outcome(index: int, outcome: Outcome) -> None:
        pending[index].outcome = outcome
        remember(pending[index].job, outcome)

    labels = [entry.label for entry in pending]
    jobs = [entry.job for entry in pending]
    runner.run(jobs, reporting(on_outcome, labels, progress))


def _text_or_error(file: Path) -> str | InputError:
    try:
        return read_text(file)
    except InputError as error:
        return error


def _entry(job: Job, text: str | InputError, values: dict[str, str]) -> Entry:
    changes = [f"{key}={value}" for key, value in values.items()]
    job = replace(job, overrides=(*job.overrides, *changes))
    if isinstance(text, InputError):
        return Entry(job, values, outcome=Outcome.of_error(text))
    job = replace(job, text=text)

    def as_typed(message: str) -> str:
        for change in map(printable, changes):
            message = message.replace(f"--set {change}", f"--vary {change}")
        return message

    try:
        problem = job.problem()
        return Entry(
            replace(job, data=problem.data), values, tuple(map(as_typed, problem.warnings))
        )
    except InputError as error:
        return Entry(job, values, outcome=Outcome("invalid", message=as_typed(str(error))))
