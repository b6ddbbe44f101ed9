"""The study behind `drstl explain`: one synthesis for each single change to the problem."""

from __future__ import annotations

import math
from typing import Any

from drstl_cli.errors import InputError, RunError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.studies import tuning
from drstl_cli.studies.explain.changes import Change, changes
from drstl_cli.studies.jobs.job import Job, Outcome, Runner, reporting

_NO_MISSION = Outcome("unbounded", message="nothing is left of the formula")


def explain(problem: Problem, source: str, runner: Runner, progress: Progress) -> dict[str, Any]:
    """The report: the problem's own bound, and the changes ranked by the bound that each gives."""
    tried = changes(problem)
    solved = [change for change in tried if change.overrides]
    extras = [(), *(change.overrides or () for change in solved)]
    jobs = [
        Job(source, problem.text, (*problem.overrides, *extra), data=problem.data)
        for extra in extras
    ]
    labels = ["as it stands", *(change.label for change in solved)]
    outcomes: dict[int, Outcome] = {}

    def on_outcome(index: int, outcome: Outcome) -> None:
        if index == 0 and outcome.status in ("invalid", "failed"):  # nothing to compare with
            raise (InputError if outcome.status == "invalid" else RunError)(outcome.message)
        outcomes[index] = outcome

    runner.run(jobs, reporting(on_outcome, labels, progress))
    base, found = outcomes[0], {change: outcomes[n] for n, change in enumerate(solved, start=1)}
    noise = max(tuning.BOUND_NOISE * (base.bound or 0), problem.settings.tolerance or 0)
    rows = [_row(change, found.get(change, _NO_MISSION), base, noise) for change in tried]
    rows.sort(key=_height, reverse=True)
    limits = [row["subject"] for row in rows if row["kind"] == "operator" and row["helps"]]
    return {
        "name": problem.name,
        "status": base.status,
        "bound": base.bound,
        "assurance": base.assurance,
        "method": problem.settings.method,
        "reason": base.message or None,
        "limit": limits[0] if limits else None,
        "changes": rows,
    }


def _row(change: Change, outcome: Outcome, base: Outcome, noise: float) -> dict[str, Any]:
    gain = None
    helps = outcome is _NO_MISSION or outcome.bound is not None
    if outcome.bound is not None and base.bound is not None:
        gain = float(f"{outcome.bound - base.bound:.10g}")
        helps = gain > noise
    return {
        "kind": change.kind,
        "subject": change.subject,
        "change": change.label,
        "status": outcome.status,
        "bound": outcome.bound,
        "assurance": outcome.assurance,
        "gain": gain,
        "helps": helps and base.status != "capped",
        "overrides": list(change.overrides or ()),
        "message": outcome.message or None,
    }


def _height(row: dict[str, Any]) -> float:
    if row["bound"] is not None:
        return float(row["bound"])
    return {"unbounded": math.inf, "unproved": -0.5, "infeasible": -1.0}.get(
        row["status"], -math.inf
    )
