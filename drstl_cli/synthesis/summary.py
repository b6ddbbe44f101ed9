"""The summary of a run, as it is stored, printed and given by --json."""

from __future__ import annotations

from typing import Any

import numpy as np

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.slow import slow_ones
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.errors import InfeasibleError, NoFunnelError, NoResultYetError, NotProvedError
from drstl_cli.hj.sampling.instants import ticks_of
from drstl_cli.problem.model import Problem
from drstl_cli.search.assessment import Assessment, BrokenError
from drstl_cli.search.referee import Answer
from drstl_cli.validation.rollout import UNDISTURBED
from drstl_cli.validation.trial import Trial
from drstl_cli.version import VERSION

Summary = dict[str, Any]

_NO_ROLLOUTS = {"rollouts": 0, "violations": 0, "min_robustness": None}
_NOTEWORTHY_SHARE = 0.9  # a bound below this share of the claim gets a note on how to raise it


def summarise(
    found: Answer, claim: Claim | None, cap: float, has_stopped: bool, has_searched: bool
) -> Summary:
    """The summary of a run that found a bound.

    Args:
        claim: the claim of the last grid that was searched, or None if that grid wins no level.
        cap: the highest level that the search may try.
        has_stopped: whether the time limit cut the search short.
        has_searched: whether the grid of the result's values was searched.
    """
    law, trial, bound, values = found.law, found.trial, found.bound, found.values
    problem, automaton, proof = law.problem, law.automaton.unrolled(0), law.proof
    notes = list(values.notes if values and law.guide else ())
    has_grid = problem.settings.method != "funnel" and not any(a.is_open for a in problem.axes)
    if problem.settings.method != "funnel" and values is None:
        notes.append("the result has no value functions")
    elif has_searched and (claim is None or bound > claim.bound) and not law.guide:
        shown = "shows no way" if claim is None else f"claims only {claim.bound:g}"
        notes.append(f"the grid {shown}, so its value functions say little of this bound")
    if claim and bound < claim.bound * _NOTEWORTHY_SHARE:
        fault = "was not proved" if proof else "does not hold up in closed loop"
        advice = claim.advice(problem)
        if has_stopped:
            fault, advice = "was not reached in time", "a longer time limit may give a higher bound"
        notes.append(f"the value function claimed {claim.bound:g}, which {fault}; {advice}")
    used = slow_ones(proof.precision.leaks) if isinstance(proof, Funnel) else []
    ignored = set(problem.rates) - {problem.disturbances[number].name for number in used}
    if ignored and (proof or law.guide):
        listed = " and ".join(name for name in problem.rates if name in ignored)
        notes.append(f"this bound makes no use of the `rate` of {listed}, so it holds without it")
    rollouts = trial.totals() if trial else _NO_ROLLOUTS
    shares = {text: n / trial.rollouts for text, n in trial.branches.most_common()} if trial else {}
    if is_saturated := bound >= cap and problem.settings.max_bound is None:
        notes.append("more disturbance changes nothing, so the search stopped here")
    return {
        "name": problem.name,
        "status": "capped" if bound >= cap else "feasible",
        "saturated": is_saturated,
        "bound": bound,
        "assurance": found.assurance,
        "proved_bound": bound if found.is_proved else None,
        "tested_bound": bound,
        "broken_at": None,
        "limited_by": None,
        "tested_without_fallback": None,
        "controller": law.kind,
        "claimed_bound": claim.bound if claim else None,
        "coarse_claimed_bound": claim.coarse if claim else None,
        "method": problem.settings.method,
        "norm": problem.settings.norm,
        "disturbances": {d.name: list(d.interval(bound)) for d in problem.disturbances},
        "rates": problem.rates,
        "largest_steps": _largest_steps(problem, trial),
        "version": VERSION,
        "units": {v.name: v.unit for v in problem.variables if v.unit},
        "known": problem.known_ranges,
        "known_margin": known_margin(problem, bound),
        "branches": shares,
        **timing(problem, automaton.times),
        "loop": problem.describe_loop(),
        "grid": {axis.name: axis.points for axis in problem.axes if has_grid},
        "chosen_grid": problem.describe_chosen(),
        "modes": max(map(len, automaton.layers)),
        "validation": {**rollouts, "bound": bound if found.tested_at is None else found.tested_at},
        "proof": proof
        and {"cells": sum(c.count for c in proof.cells) if isinstance(proof, Certificate) else 0},
        "notes": notes,
        "warnings": [],
        **(values.details if values else {}),
    }


def _largest_steps(problem: Problem, trial: Trial | None) -> dict[str, float] | None:
    """Return each control's largest change between two commands, in the undisturbed rollout."""
    if trial is None:
        return None
    calm = trial.shown()[UNDISTURBED]
    ends = np.searchsorted(calm.instants, range(len(calm.modes)), side="right") - 1
    steps = abs(np.diff(calm.controls[:, ends, 0])).max(axis=1, initial=0)
    return {c.name: float(f"{step:.6g}") for c, step in zip(problem.controls, steps, strict=True)}


def checkpoint_summary(found: Answer, cap: float, seconds: float) -> Summary:
    """Return the summary of a checkpoint, whose proof has not been validated by rollouts yet."""
    summary = summarise(found, None, cap, has_stopped=True, has_searched=False)
    ending = {"stopped_early": True, "budget_spent": False, "checkpoint": True}
    return {**summary, **ending, "seconds": round(seconds, 3)}


def timing(problem: Problem, instants: tuple[float, ...]) -> Summary:
    """Return the summary's timing: the loop's period, and the numbers of steps and decisions.

    `instants` are the times that bound the decisions. A faster loop takes several steps in each.
    """
    ticks = ticks_of(problem, instants)
    period = float(f"{np.diff(ticks).max():.12g}")
    counts = {"steps": len(ticks) - 1, "decisions": len(instants) - 1}
    return {
        "period": period,
        **counts,
        "forever": problem.is_forever,
        "discrete": problem.is_discrete,
    }


def known_margin(problem: Problem, bound: float) -> float | None:
    """Return the bound minus the level that just covers the `known` ranges, if there are any."""
    return None if problem.known_bound is None else float(f"{bound - problem.known_bound:.12g}")


def status_of(error: InfeasibleError) -> str:
    statuses = {NotProvedError: "unproved", NoFunnelError: "unproved", NoResultYetError: "stopped"}
    return statuses.get(type(error), "infeasible")


def infeasible_summary(
    problem: Problem, error: InfeasibleError, seconds: float, is_assessment: bool = False
) -> Summary:
    summary = {
        "name": problem.name,
        "status": status_of(error),
        "stopped_early": isinstance(error, NoResultYetError),
        "budget_spent": False,
        "bound": None,
        **dict.fromkeys(["proved_bound", "tested_bound", "broken_at", "limited_by"]),
        "assurance": None,
        "controller": None,
        "method": problem.settings.method,
        "result": None,
        "seconds": round(seconds, 3),
        "known_margin": None,
        "validation": dict(_NO_ROLLOUTS),
        "reason": str(error),
    }
    if is_assessment:
        summary |= {"assessed": True, "controller": "own", "method": "funnel", "rollout": None}
    if isinstance(error, BrokenError):
        summary |= Assessment(0.0, 0.0, limit=error.limit).keys | {"tested_bound": None}
    return summary
