"""The outcomes of an earlier batch, so that a rerun skips the jobs that are finished.

An infeasible job has no result file, so it leaves a small record.
"""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from drstl_cli.errors import DrstlError
from drstl_cli.problem.model import points_as_overrides
from drstl_cli.results.outputs import write_bytes
from drstl_cli.results.read import open_result
from drstl_cli.studies.jobs.job import Job, Outcome
from drstl_cli.version import VERSION


def earlier_outcome(job: Job) -> Outcome | None:
    """Return the stored outcome of a job with the same text, overrides and data, if intact."""
    assert job.output is not None
    with suppress(DrstlError):
        stored = open_result(job.output)
        solved = stored.problem
        chosen = {k: axis["points"] for k, axis in stored.summary.get("chosen_grid", {}).items()}
        overrides = (*job.overrides, *points_as_overrides(chosen))
        is_same = (solved.text, solved.overrides, solved.data) == (
            job.text,
            overrides,
            job.data or {},
        )
        is_same &= stored.summary.get("assessed", False) == job.assesses
        if is_same and not stored.summary.get("checkpoint"):
            return Outcome.of_summary(stored.summary)
    with suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads(_record_path(job).read_bytes())
        if record["job"] == _identity(job) and record["summary"]["status"] == "infeasible":
            return Outcome.of_summary(record["summary"])
    return None


def remember(job: Job, outcome: Outcome) -> None:
    """Write or clear the record of an infeasible job. If that fails, a rerun just solves again."""
    with suppress(DrstlError, OSError):
        if outcome.status == "infeasible":
            record = {"job": _identity(job), "summary": outcome.summary}
            write_bytes(_record_path(job), json.dumps(record, indent=2).encode())
        elif outcome.bound is not None:
            _record_path(job).unlink(missing_ok=True)


def _identity(job: Job) -> dict[str, Any]:
    # A controller stays valid whichever version found it, but a failure to find one may not.
    data = {"data": [each.digest for each in job.data.values()]} if job.data else {}
    task = {"problem": job.text, "overrides": [*job.overrides], "assesses": job.assesses}
    return {"drstl": VERSION, **task, **data}


def _record_path(job: Job) -> Path:
    return Path(str(job.output)).with_suffix(".infeasible.json")
