"""The summary of a run, as it is stored, printed and given by --json."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from drstl_cli.problem.model import Problem
from drstl_cli.reach.samples import ball_members
from drstl_cli.synthesis.certify import Certified

Summary = dict[str, Any]


def summarise(certified: Certified, claimed: float, cap: float) -> Summary:
    solution, trial, bound = certified.solution, certified.trial, certified.bound
    problem, plan = solution.scheme.problem, solution.plan
    notes = list(solution.notes)
    if bound < claimed * 0.9:
        notes.append(
            f"the value function claimed {claimed:g}, which does not hold up in closed loop; "
            "a finer grid may give a higher bound"
        )
    return {
        "name": problem.name,
        "status": "capped" if bound >= cap else "feasible",
        "bound": bound,
        "claimed_bound": claimed,
        "method": problem.settings.method,
        "norm": problem.settings.norm,
        "disturbances": {d.name: list(d.interval(bound)) for d in problem.disturbances},
        "known_margin": known_margin(problem, bound),
        "branches": {text: n / trial.rollouts for text, n in trial.branches.most_common()},
        "period": float(f"{np.diff(plan.times).max():.12g}"),
        "steps": len(plan.times) - 1,
        "grid": {axis.name: axis.points for axis in problem.axes},
        "modes": max(map(len, plan.layers)),
        "validation": {**trial.totals(), "bound": certified.tested_at},
        "notes": notes,
        **solution.details,
    }


def known_margin(problem: Problem, bound: float) -> float | None:
    """The bound, less the one that would just cover the measured ranges (the paper's Remark 1)."""
    needs = [
        max(abs(end - d.center) for end in d.known) / d.scale
        for d in problem.disturbances
        if d.known is not None and d.grows
    ]
    if not needs:
        return None
    return float(f"{bound - (math.hypot(*needs) if ball_members(problem) else max(needs)):.12g}")


def infeasible_summary(problem: Problem, reason: str, seconds: float) -> Summary:
    return {
        "name": problem.name,
        "status": "infeasible",
        "bound": None,
        "method": problem.settings.method,
        "result": None,
        "seconds": round(seconds, 3),
        "known_margin": None,
        "validation": {"rollouts": 0, "violations": 0, "min_robustness": None},
        "reason": reason,
    }
