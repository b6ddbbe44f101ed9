"""From the value function's claim to a bound that is proved, or else tested."""

from __future__ import annotations

from dataclasses import replace

from drstl_cli.errors import NotProvedError, RunError
from drstl_cli.proof.builder import Guide
from drstl_cli.proof.search import Prover
from drstl_cli.simulation.trial import run_trial
from drstl_cli.simulation.validation import ROLLOUTS, SEED
from drstl_cli.synthesis.controllers import Assured, Solver
from drstl_cli.synthesis.search import Claim
from drstl_cli.synthesis.tested import tested_bound

GOOD_SHARE = 0.75  # of the claim: a proof that reaches this is taken without a test


def assure(solver: Solver, claim: Claim, proof: str) -> Assured:
    """`proof` is `auto`, `required` or `off`."""
    if proof == "off":
        return tested_bound(solver, claim)
    prover = Prover(solver.method.level_below, solver.progress)
    if proved := _proved_bound(solver, prover, claim, claim.bound, GOOD_SHARE * claim.bound):
        return proved
    return (_any_proved if proof == "required" else _best_of_both)(solver, prover, claim)


def _any_proved(solver: Solver, prover: Prover, claim: Claim) -> Assured:
    for top, lowest in [(0.7, 0.5), (0.45, 0.3), (0.15, 0.1), (0.0, 0.0)] if claim.bound else []:
        if proved := _proved_bound(solver, prover, claim, top * claim.bound, lowest * claim.bound):
            return proved
    raise NotProvedError(
        f"the value function claims {claim.bound:g}, but no bound was proved: {prover.reason}. "
        f"{_advice(prover)}, or take a tested bound with --proof auto"
    )


def _best_of_both(solver: Solver, prover: Prover, claim: Claim) -> Assured:
    reason = f"{prover.reason}. {_advice(prover)}"
    tested = tested_bound(solver, claim)
    if tested.bound < GOOD_SHARE * claim.bound and not prover.too_large:
        # The claim was too high for a test as well, so a proof may yet do as well as the test.
        top = min(GOOD_SHARE * claim.bound, 1.1 * tested.bound)
        if proved := _proved_bound(solver, prover, claim, top, tested.bound):
            return proved
    return replace(tested, warnings=(f"the bound is tested, not proved: {reason}",))


def _advice(prover: Prover) -> str:
    if prover.too_large:
        return "A proof needs fewer states, or a smaller initial set"
    return "A finer grid, or more room in the mission, may allow a proof"


def _proved_bound(
    solver: Solver, prover: Prover, claim: Claim, top: float, lowest: float
) -> Assured | None:
    level = min(claim.bound, 1.1 * top)
    guiding = solver.at(level)
    solution = guiding.solution
    guide = Guide(guiding.lookahead, level, claim.slope, len(solution.scheme.controls), solution.stride)
    proof = prover.highest(guide, top, lowest)
    if proof is None:
        return None
    # The stored values are those of the bound itself, for the fall-back and for the figures.
    solved = guiding if proof.bound == level else solver.at(proof.bound, like=guiding)
    solved = replace(solved, lookahead=replace(solved.lookahead, certificate=proof.certificate))
    solver.progress.begin(f"validating {proof.bound:g}", ROLLOUTS)
    trial = run_trial(solved.lookahead, proof.bound, ROLLOUTS, SEED, every_corner=True)
    if trial.violations:
        raise RunError(
            f"{trial.violations} of {trial.rollouts} rollouts violate the formula at the proved "
            f"bound {proof.bound:g}, so nothing was written; this is a bug in drstl, please report it"
        )
    return Assured(proof.bound, solved, trial, proof.bound)
