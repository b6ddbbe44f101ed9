"""What every run goes through, whatever its engines: a search, a checkpoint and a result file."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from pathlib import Path

from threadpoolctl import threadpool_limits

from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.write import check_destination, write_result
from drstl_cli.search.budget import Budget
from drstl_cli.search.checkpoint import Checkpoint
from drstl_cli.search.hosts import Host
from drstl_cli.search.referee import Answer
from drstl_cli.search.scheduler import Outcome, Scheduler
from drstl_cli.synthesis.failures import why_no_answer
from drstl_cli.synthesis.finishing import FailedValidationError, finished
from drstl_cli.synthesis.preflight import levels_of
from drstl_cli.synthesis.summary import Summary, checkpoint_summary


class Run:
    """The context manager of one run. It leaves a checkpoint only if the run is ended early."""

    def __init__(
        self,
        problem: Problem,
        output: Path | None,
        progress: Progress,
        started: float | None,
        keeps_checkpoint: bool,
    ) -> None:
        """
        Args:
            output: the result file, if one is to be written.
            started: the `time.perf_counter` from which a time limit counts; by default, now.
            keeps_checkpoint: whether the best proof so far is kept beside `output` meanwhile.
        """
        self.problem, self.progress, self.began = problem, progress, time.perf_counter()
        self._output, self._started = output, started or self.began
        self._limit = problem.settings.time_limit or math.inf
        self._best: Answer | None = None
        if output:
            check_destination(output)
        progress.show_best("none yet")
        self.levels, self._checkpoint = levels_of(problem), None
        if output:
            start = self._started if keeps_checkpoint else math.inf
            self._checkpoint = Checkpoint(output, start, self._write_checkpoint)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._checkpoint and (error is None or isinstance(error, FailedValidationError)):
            self._checkpoint.remove()
        elif self._checkpoint:
            self._checkpoint.close(keep_latest=True)

    def search(
        self,
        hosts: Mapping[str, Host],
        incumbent: Answer | None = None,
        share: float = 1.0,
        rival: float = 0.0,
    ) -> Outcome:
        """Run one search with the given engines.

        Args:
            incumbent: an earlier answer, which the engines must beat.
            share: the fraction of the budget and of any time limit that the search may use.
            rival: a level proved by another search. This one ends early if it stays far below it.
        """
        settings = self.problem.settings
        # The matrices are too thin for BLAS's threads, which would only spin.
        with threadpool_limits(1, "blas"):
            return Scheduler(
                hosts,
                Budget(share * settings.effort, rival=rival),
                self.progress,
                wants_proof=settings.proof == "required",
                on_answer=self._keep,
                period=(self._started, self._started + share * self._limit),
                incumbent=incumbent,
                announced=self._best,
            ).run()

    def finish(self, outcome: Outcome) -> tuple[Answer, Summary]:
        """Return the final answer and its summary. If there is none, raise an error saying why."""
        if outcome.best is None:
            raise why_no_answer(self.problem, outcome)
        beside, deadline = self._output or Path(), self._started + self._limit
        answer, summary = finished(
            self.problem, outcome, self.levels, beside, self.progress, deadline
        )
        if self._checkpoint:
            self._checkpoint.close(keep_latest=False)
            summary["warnings"] += filter(None, [self._checkpoint.warning])
        return answer, summary

    def write(self, answer: Answer, summary: Summary) -> Summary:
        """Write the result file atomically, if there is one, and return the timed summary."""
        summary["seconds"] = round(time.perf_counter() - self.began, 3)
        if self._output:
            self.progress.begin("writing the result", 1)
            values = answer.values and answer.values[:2]
            violation = answer.assessment and answer.assessment.breaking_script(self.problem)
            write_result(self._output, answer.law, values, summary, violation)
        return summary

    def _keep(self, answer: Answer) -> None:
        self._best = answer
        if self._checkpoint:
            self._checkpoint.offer(answer)

    def _write_checkpoint(self, path: Path, answer: Answer) -> None:
        summary = checkpoint_summary(answer, self.levels.cap, time.perf_counter() - self.began)
        write_result(path, answer.law, answer.values and answer.values[:2], summary)
