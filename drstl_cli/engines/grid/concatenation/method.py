"""The paper's method as a `Method`, the interface that it shares with the direct one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.concatenation.branch import branch_of
from drstl_cli.engines.grid.concatenation.descent import levels_of
from drstl_cli.engines.grid.concatenation.fragment import conjunctions
from drstl_cli.engines.grid.concatenation.hybrid import Hybrid
from drstl_cli.engines.grid.concatenation.maximal import Searcher, SolvedBranch
from drstl_cli.engines.grid.concatenation.reachable import ReachableSets
from drstl_cli.engines.grid.concatenation.semantics import Semantics
from drstl_cli.engines.grid.concatenation.tuning import FEWEST_PASSES_OF_A_LEG
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.limits import check_size, work_of_a_pass
from drstl_cli.engines.grid.method import Method, Plan, Solution
from drstl_cli.engines.grid.tuning import AIM, OUTCOMES_A_SECOND
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.search.levels import Levels
from drstl_cli.stl.automaton import Automaton


class Concatenation(Method):
    """The paper's `Method`: one backward reachable set for each operator, joined end to end."""

    may_pass_its_claim = False  # it reports the bound of its own algorithm

    def __init__(self, problem: Problem, progress: Progress, period: float | None = None) -> None:
        parts = conjunctions(problem)
        self._discretisation = discretisation = Discretisation.of(problem, period)
        check_size(discretisation, modes=1)
        self._reachable = ReachableSets(discretisation)
        self._branches = [branch_of(part, self._reachable) for part in parts]
        self._searcher = Searcher(levels_of(discretisation), progress)
        self._outcomes: list[SolvedBranch | None] = []
        self._table: list[dict[str, Any]] = []

    @property
    def problem(self) -> Problem:
        return self._discretisation.problem

    @property
    def work(self) -> float:
        passes = FEWEST_PASSES_OF_A_LEG * work_of_a_pass(
            self._discretisation, len(self._discretisation.times)
        )
        return passes / OUTCOMES_A_SECOND

    @property
    def period(self) -> float:
        return self._discretisation.period

    @property
    def levels(self) -> Levels:
        return self._searcher.levels

    def plan_of_proofs(self, claim: Claim) -> Plan:
        return Plan(self, claim.bound, AIM * claim.bound)

    def with_room(self) -> Concatenation:
        return self

    @property
    def stored_nodes(self) -> int:
        return len(self._discretisation.times) * self._discretisation.grid.nodes

    def search(
        self, guess: float | None = None, proved: Callable[[], float | None] = lambda: None
    ) -> Claim:
        self._outcomes = self._searcher.best(
            self._branches, guess or self._discretisation.natural_bound
        )
        self._table = []
        return self._best.claim

    def solve(self, bound: float, automaton: Automaton | None = None) -> Solution:
        best = self._best
        if not self._table:
            semantics = Semantics(self._reachable, self._searcher)
            self._table = semantics.table(self._branches, self._outcomes, best)
        hybrid, notes = Hybrid(self._reachable, best), list(best.branch.notes)
        if best.schedule.pruned:
            notes.append(
                "to limit the work, only the broadest sets of slices were followed at each visit "
                "time, which may lower the bound"
            )
        details = {"branches": self._table, "schedule": hybrid.schedule(), "cap": self.levels.cap}
        scheme = self._discretisation.scheme(bound)
        return Solution(
            scheme, *hybrid.automaton(), hybrid.layers(bound), notes, {"concatenation": details}
        )

    @property
    def _best(self) -> SolvedBranch:
        return next(solved for solved in reversed(self._outcomes) if solved)
