"""The study behind `drstl explain`: one synthesis for each single change to the problem."""

from __future__ import annotations

import math
from typing import Any

from drstl_cli.engines.grid.points import with_points_chosen
from drstl_cli.errors import InputError, RunError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.studies import tuning
from drstl_cli.studies.explain.changes import Change, changes
from drstl_cli.studies.jobs.job import Job, Outcome, Runner, reporting
from drstl_cli.synthesis.preflight import as_installed

_NO_MISSION = Outcome("unbounded", message="nothing is left of the formula")


def explain(
    problem: Problem, source: str, runner: Runner, progress: Progress, assesses: bool = False
) -> dict[str, Any]:
    """Return the report: the problem's own bound, and the changes ranked by the bound of each.

    Args:
        source: the name of the problem's file, for messages.
        assesses: whether to assess the file's own controller, in place of a synthesis.
    """
    if not assesses:
        problem, _ = as_installed(problem)
        problem = with_points_chosen(problem, progress)  # once, so all jobs share a cell size
    tried = changes(problem)
    solved = [change for change in tried if change.overrides]
    extras = [(), *(change.overrides or () for change in solved)]
    jobs = [
        Job(
            source, problem.text, (*problem.overrides, *extra), data=problem.data, assesses=assesses
        )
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
    rows.sort(key=_rank)
    limits = [row["subject"] for row in rows if row["kind"] == "operator" and row["helps"]]
    return {
        "name": problem.name,
        "status": base.status,
        "bound": base.bound,
        "assurance": base.assurance,
        "stopped_early": base.stopped_early,
        "chosen_grid": problem.describe_chosen(),
        "method": "funnel" if assesses else problem.settings.method,
        "assessed": assesses,
        "reason": base.message or None,
        "limit": limits[0] if limits else None,
        "changes": rows,
    }


def _row(change: Change, outcome: Outcome, base: Outcome, noise: float) -> dict[str, Any]:
    gain = None
    helps = outcome.bound is not None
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
        "stopped_early": outcome.stopped_early,
        "alone": change.is_alone,
        "gain": gain,
        # If the base run was capped or stopped early, a gain over it need not be due to the change.
        "helps": helps and not (change.is_alone or base.status == "capped" or base.stopped_early),
        "overrides": list(change.overrides or ()),
        "message": outcome.message or None,
    }


def _rank(row: dict[str, Any]) -> tuple[bool, bool, float]:
    """Sort key: the remedies, best first, and then the single disturbances, most harmful first."""
    if row["bound"] is None:
        return row["alone"], True, {"unproved": 0, "infeasible": 1}.get(row["status"], math.inf)
    return row["alone"], False, row["bound"] if row["alone"] else -row["bound"]
