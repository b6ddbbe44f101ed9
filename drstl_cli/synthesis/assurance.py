"""The choice of the reported bound: one near the claim that is proved, or else tested."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.errors import InfeasibleError, NotProvedError
from drstl_cli.proof.builder import Guide
from drstl_cli.proof.search import Prover
from drstl_cli.synthesis import tuning
from drstl_cli.synthesis.controllers import Assured, Solved, Solver
from drstl_cli.synthesis.method import Method
from drstl_cli.synthesis.search import Claim
from drstl_cli.synthesis.tested import tested_bound
from drstl_cli.validation.tuning import ROLLOUTS
from drstl_cli.validation.validate import check_proof


def assure(solver: Solver, claim: Claim, proof: str) -> Assured:
    """A proved or tested bound, with its controller. `proof` is `auto`, `required` or `off`."""
    if proof == "off":
        return tested_bound(solver, claim)
    proofs = _Proofs(solver, claim)
    if proved := proofs.between(1.0, tuning.GOOD_PROOF_SHARE):
        return proved
    if proofs.may_retry() and (proved := proofs.between(1.0, tuning.GOOD_PROOF_SHARE)):
        return proved
    return proofs.any() if proof == "required" else _best_of_both(solver, claim, proofs)


def _best_of_both(solver: Solver, claim: Claim, proofs: _Proofs) -> Assured:
    reason = proofs.why_not
    tested = tested_bound(solver, claim)
    share = tested.bound / claim.bound if claim.bound else 1.0
    # If the claim was too high for a test as well, a proof may yet do as well as the test.
    if share < tuning.GOOD_PROOF_SHARE and not proofs.prover.too_large:
        proved = proofs.between(min(tuning.GOOD_PROOF_SHARE, 1.1 * share), share)
        if proved:
            return proved
    return replace(tested, warnings=(f"the bound is tested, not proved: {reason}",))


class _Proofs:
    """The attempts to prove a bound below one claim, each guided by a value function."""

    def __init__(self, solver: Solver, claim: Claim) -> None:
        self._solver, self._claim = solver, claim
        self._guiding: Solved | None = None
        self.prover = Prover(self._guide_at, solver.method.level_below, solver.progress)

    @property
    def why_not(self) -> str:
        advice = "A finer grid, or more room in the mission, may allow a proof"
        if self.prover.too_large:
            advice = "A proof needs fewer states, or a smaller initial set"
        return f"{self.prover.reason}. {advice}"

    def may_retry(self) -> bool:
        """Whether a tube outgrew a small budget, and has few enough states to fit a larger one."""
        assert self._guiding is not None
        states = len(self._guiding.lookahead.scheme.grid.axes)
        return states <= tuning.MOST_STATES_RETRIED and self.prover.raise_budget()

    def any(self) -> Assured:
        """A proved bound, however far below the claim. Raises NotProvedError."""
        for top, lowest in tuning.LOWER_PROOF_SHARES if self._claim.bound else ():
            if proved := self.between(top, lowest):
                return proved
        raise NotProvedError(
            f"the value function claims {self._claim.bound:g}, but the proof fails: "
            f"{self.why_not}; --proof auto gives a tested bound"
        )

    def between(self, top: float, lowest: float) -> Assured | None:
        """The highest proved bound between two shares of the claim."""
        claimed, self._guiding = self._claim.bound, None
        guide = self._guide_at(level := min(1.1 * top, 1.0) * claimed)
        first = top * claimed
        if cautious := self._cautious():
            guide = replace(guide, lookahead=cautious[0])
            first = float(np.clip(cautious[1], lowest * claimed, first))
        # Concatenation reports the bound of its own algorithm, so it never goes past its claim.
        is_direct = guide.lookahead.scheme.problem.settings.method == "direct"
        cap = self._solver.method.cap if top == 1 and is_direct else top * claimed
        proof = self.prover.highest(guide, first, lowest * claimed, cap, first < top * claimed)
        if proof is None:
            return None
        # The stored values are those of the bound itself, for the fall-back and for the figures.
        solved = self._guiding
        if solved is None or proof.bound != level:
            solved = self._solver.at(proof.bound, like=solved)
        lookahead = replace(solved.lookahead, certificate=proof.certificate).unrolled()
        self._solver.progress.begin(f"validating {proof.bound:g}", ROLLOUTS)
        trial = check_proof(lookahead, proof.bound)
        return Assured(proof.bound, replace(solved, lookahead=lookahead), trial, proof.bound)

    @cached_property
    def _cautious_claim(self) -> tuple[Method, float] | None:
        """The cautious method and its claim, if there is such a game and it can be won."""
        if (method := self._solver.method.cautious()) is None:
            return None
        try:
            return method, min(method.search(self._claim.bound / 2).bound, self._claim.bound)
        except InfeasibleError:
            return None

    def _cautious(self) -> tuple[Lookahead, float] | None:
        """The cautious game's look-ahead, and the level likely to be proved."""
        if self._cautious_claim is None:
            return None
        (method, least), claimed = self._cautious_claim, self._claim.bound
        guiding, likely = (least + share * (claimed - least) for share in tuning.CAUTIOUS_SHARES)
        solved = replace(self._solver, method=method).at(guiding, like=self._guiding)
        return solved.lookahead.unrolled(STEPS_FOR_EVER), likely

    def _guide_at(self, level: float) -> Guide:
        """All guides of one search share the modes and controls of its first."""
        solved = self._solver.at(level, like=self._guiding)
        self._guiding, solution = self._guiding or solved, solved.solution
        controls, lookahead = (
            len(solution.scheme.controls),
            solved.lookahead.unrolled(STEPS_FOR_EVER),
        )
        return Guide(lookahead, level, self._claim.slope, controls, solution.stride)
