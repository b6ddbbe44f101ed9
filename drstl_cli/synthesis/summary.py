"""The summary of a run, as it is stored, printed and given by --json."""

from __future__ import annotations

from typing import Any

import numpy as np

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.controllers import Assured
from drstl_cli.errors import InfeasibleError, NoFunnelError, NoResultYetError, NotProvedError
from drstl_cli.hj.sampling.instants import ticks_of
from drstl_cli.problem.model import Problem

Summary = dict[str, Any]


def summarise(found: Assured, claim: Claim | None, cap: float, has_stopped: bool) -> Summary:
    """The summary of a run that found a bound. `cap` is the highest that the search may try.

    A funnel may come without a claim.
    """
    law, trial, bound = found.law, found.trial, found.bound
    problem, automaton, proof = law.problem, law.automaton.unrolled(0), law.proof
    solution = found.solved.solution if found.solved else None
    notes = list(solution.notes if solution and law.kind != "gains" else ())
    has_grid = problem.settings.method != "funnel"
    if has_grid and (claim is None or bound > claim.bound) and law.kind == "gains":
        shown = "shows no way" if claim is None else f"claims only {claim.bound:g}"
        if found.solved:
            notes.append(f"the grid {shown}, so its value functions say little of this bound")
        else:
            notes.append("the result has no value functions")
    if claim and bound < claim.bound * tuning.NOTEWORTHY_SHARE:
        fault = "was not proved" if proof else "does not hold up in closed loop"
        advice = advice_on_a_gap(problem, claim)
        if has_stopped:
            fault, advice = "was not reached in time", "a longer time limit may give a higher bound"
        notes.append(f"the value function claimed {claim.bound:g}, which {fault}; {advice}")
    if is_saturated := bound >= cap and problem.settings.max_bound is None:
        notes.append("more disturbance changes nothing, so the search stopped here")
    return {
        "name": problem.name,
        "status": "capped" if bound >= cap else "feasible",
        "saturated": is_saturated,
        "bound": bound,
        "assurance": found.assurance,
        "proved_bound": found.proved_bound,
        "controller": law.kind,
        "claimed_bound": claim.bound if claim else None,
        "coarse_claimed_bound": claim.coarse if claim else None,
        "method": problem.settings.method,
        "norm": problem.settings.norm,
        "disturbances": {d.name: list(d.interval(bound)) for d in problem.disturbances},
        "units": {v.name: v.unit for v in problem.variables if v.unit},
        "known": problem.known_ranges,
        "known_margin": known_margin(problem, bound),
        "branches": {text: n / trial.rollouts for text, n in trial.branches.most_common()},
        **timing(problem, automaton.times),
        "loop": problem.describe_loop(),
        "grid": {axis.name: axis.points for axis in problem.axes if has_grid},
        "chosen_grid": problem.describe_chosen(),
        "modes": max(map(len, automaton.layers)),
        "validation": {**trial.totals(), "bound": found.tested_at},
        "proof": proof
        and {"cells": sum(c.count for c in proof.cells) if isinstance(proof, Certificate) else 0},
        "notes": notes,
        "warnings": list(found.warnings),
        **(solution.details if solution else {}),
    }


def advice_on_a_gap(problem: Problem, claim: Claim) -> str:
    """What may bring a bound that is well below its claim nearer to it."""
    if blurred := problem.blurred_states:
        return f"the sensor's error in {', '.join(blurred)} spans a cell, so reduce that first"
    if claim.coarse and claim.bound <= claim.coarse * (1 + tuning.ROUGHLY):
        return "half the points claim as much, so `drstl explain` may show what limits it"
    return "a finer grid may give a higher bound"


def timing(problem: Problem, instants: tuple[float, ...]) -> Summary:
    """The period and the steps of the user's loop, and how many of its steps begin a decision."""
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
    """The bound, less the one that would just cover the measured ranges."""
    return None if problem.known_bound is None else float(f"{bound - problem.known_bound:.12g}")


def status_of(error: InfeasibleError) -> str:
    statuses = {NotProvedError: "unproved", NoFunnelError: "unproved", NoResultYetError: "stopped"}
    return statuses.get(type(error), "infeasible")


def infeasible_summary(problem: Problem, error: InfeasibleError, seconds: float) -> Summary:
    return {
        "name": problem.name,
        "status": status_of(error),
        "stopped_early": isinstance(error, NoResultYetError),
        "bound": None,
        "proved_bound": None,
        "assurance": None,
        "controller": None,
        "method": problem.settings.method,
        "result": None,
        "seconds": round(seconds, 3),
        "known_margin": None,
        "validation": {"rollouts": 0, "violations": 0, "min_robustness": None},
        "reason": str(error),
    }
