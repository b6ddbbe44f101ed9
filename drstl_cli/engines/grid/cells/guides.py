"""The value functions that guide the proofs of one claim."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.engines.grid.cells.builder import Attempt
from drstl_cli.engines.grid.cells.guide import Guide
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.method import Plan
from drstl_cli.engines.grid.solver import Solved, Solver
from drstl_cli.search.referee import Values


class Guides:
    """All share the modes and the controls of the first. None is solved until it is needed."""

    def __init__(self, solver: Solver, claim: Claim) -> None:
        self.solver, self.claim, self._has_room = solver, claim, True

    @cached_property
    def plan(self) -> Plan:
        return self.solver.method.plan_of_proofs(self.claim)

    @property
    def main(self) -> Guide:
        return self._roomy if self._has_room else self._plain

    def at(self, level: float) -> Guide:
        method = self.solver.method.with_room() if self._has_room else self.solver.method
        solver = replace(self.solver, method=method)
        return self._guide_of(solver.at(level, like=self._first), level)

    def learn_from(self, failed: Attempt) -> None:
        """Room at the walls is free only while a tube has value to spare. One that has none gives
        up real margin elsewhere for it. So it is dropped, until a tube without it hits a wall.
        """
        if self.plan.may_drop_room and not failed.too_large:
            self._has_room = failed.hit_a_wall and not self._has_room

    @cached_property
    def _first(self) -> Solved:
        return replace(self.solver, method=self.plan.method).at(self.plan.level)

    @cached_property
    def _roomy(self) -> Guide:
        return self._guide_of(self._first, self.plan.level)

    @cached_property
    def _plain(self) -> Guide:
        return self._guide_of(self.solver.at(self.plan.level, like=self._first), self.plan.level)

    def values_at(self, level: float) -> Values:
        """Those that a result stores with a proof of this level. The look-ahead steers by them
        outside the proof, so a low proof gets those of the claim, which hold far more.
        """
        is_low = self._roomy.holds_far_more_than(level)
        return self.solver.at(self.claim.bound if is_low else level, like=self._first).values

    def _guide_of(self, solved: Solved, level: float) -> Guide:
        lookahead = solved.lookahead.unrolled(STEPS_FOR_EVER)
        return Guide(lookahead, level, self.claim, solved.solution.stride, solved.values)
