"""The value functions that guide the proofs of one claim."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.engines.grid.cells.guide import Guide
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.method import Plan
from drstl_cli.engines.grid.solver import Solved, Solver
from drstl_cli.search.referee import Values


class Guides:
    """Solves each guide when it is first needed. All have the modes and the controls of `main`."""

    def __init__(self, solver: Solver, claim: Claim) -> None:
        self.solver, self.claim = solver, claim

    @cached_property
    def plan(self) -> Plan:
        return self.solver.method.plan_of_proofs(self.claim)

    @cached_property
    def main(self) -> Guide:
        """The guide for every level up to the claim."""
        return self._guide_of(self._first, self.plan.level)

    def at(self, level: float) -> Guide:
        solver = replace(self.solver, method=self.solver.method.with_room())
        return self._guide_of(solver.at(level, like=self._first), level)

    def values_at(self, level: float) -> Values:
        """The value functions that a result stores with a proof of this level.

        Outside the proof the look-ahead steers by them. So a low proof gets those of the claim,
        which reject a far larger disturbance.
        """
        is_low = self.main.holds_far_more_than(level)
        return self.solver.at(self.claim.bound if is_low else level, like=self._first).values

    @cached_property
    def _first(self) -> Solved:
        return replace(self.solver, method=self.plan.method).at(self.plan.level)

    def _guide_of(self, solved: Solved, level: float) -> Guide:
        lookahead = solved.lookahead.unrolled(STEPS_FOR_EVER)
        return Guide(lookahead, level, self.claim, solved.solution.stride, solved.values)
