"""The grid's engine: from coarse grids to the file's, a claim on each, and then proofs by cells."""

from __future__ import annotations

import time
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.cells.descent import ANY_PROOF, Descent
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.concatenation import Concatenation
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.discretisation import refined
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.engines.grid.method import Method
from drstl_cli.engines.grid.points import with_points_chosen
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.engines.grid.tester import tested_answers
from drstl_cli.errors import InfeasibleError, NotProvedError
from drstl_cli.hj.band import Band
from drstl_cli.hj.grid import Grid
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.data_tables import stored_bytes
from drstl_cli.results.write import check_free_space
from drstl_cli.search.budget import USUAL_WORK
from drstl_cli.search.desk import Desk
from drstl_cli.search.reports import Route
from drstl_cli.validation.adversaries import Constant
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import UNDISTURBED, roll_out
from drstl_cli.validation.starts import Starts
from drstl_cli.validation.trial import run_trial
from drstl_cli.validation.tuning import ROLLOUTS, SEED
from drstl_cli.work import count


@dataclass(frozen=True)
class Survey:
    """What the engine has found out about one grid so far."""

    method: Method
    round: int | None  # of refinement, from 0; None for a coarse grid on the way to the first
    claim: Claim | None = None
    is_searched: bool = False  # if so, no claim means that the grid shows no way


@dataclass(frozen=True)
class Round:
    """A round of refinement has ended."""

    method: Method
    bound: float | None  # the best so far
    assurance: str | None
    ended: float = field(default_factory=time.perf_counter)


def prepare(problem: Problem, progress: Progress, period: float | None = None) -> Method:
    """The problem's method, with its sample instants and its automaton. Nothing is solved yet.

    A `period` of None leaves that to the method. Raises InputError if f is not finite on the grid,
    or the problem is past a limit.
    """
    kind = Concatenation if problem.settings.method == "concatenation" else Direct
    method: Method = kind(problem, progress, period)
    check_finite(problem)
    return method


def work_needed(first: Method, last: Method, refinements: int) -> float:
    """What the budget must allow for the grids of the first round and of the last."""
    passes = first.work + last.work * bool(refinements)
    return refinements * USUAL_WORK + tuning.PASSES_A_ROUND * passes


@dataclass
class GridEngine:
    """Solves the game on ever finer grids, and proves what it can of each claim by cells.

    Large value functions spill into the folder of the file `beside`.
    """

    problem: Problem
    beside: Path
    refinements: int = 0  # further rounds, each with cells half as wide
    lends_routes: bool = False  # whether its rollouts are offered to the gains as first guesses
    name = "grid"

    def run(self, desk: Desk) -> None:
        self._desk, self._has_lent = desk, False
        self._tested: float | None = None  # the highest tested bound so far
        self._guides: Guides | None = None  # of the last round that had a claim
        count("start")
        problem = with_points_chosen(self.problem, desk, self._learn_from_coarse)
        if problem.settings.method == "funnel":
            return
        method = last = prepare(problem, desk)
        if self.refinements:  # a last round that is past the limits is refused before the first
            period = method.period / 2**self.refinements
            last = prepare(refined(problem, self.refinements), desk, period)
        if self.refinements or not problem.chosen:
            desk.need(work_needed(method, last, self.refinements))
        desk.note(Survey(copy(method), 0))
        self._start_coarse(method)
        for number in range(self.refinements):
            with suppress(InfeasibleError):
                self._round(method, number)
            method = self._finer(method, Grid(problem.axes))
        self._round(method, self.refinements)

    def _start_coarse(self, method: Method) -> None:
        """Look for a first proof on coarser grids, so that a large one does not delay it."""
        desk, is_large = self._desk, method.work >= tuning.WORK_WORTH_A_COARSE_PROOF
        if self.problem.settings.proof == "off" or method.problem.chosen or not is_large:
            return
        with desk.aiming_at(ANY_PROOF):
            for coarse, claim in () if desk.best() else method.coarse_claims():
                self._learn_from_coarse(coarse, claim)
                if desk.best():
                    return
            # No coarse grid shows a way. One pass finds it, where a claim would take several.
            if self.lends_routes and not self._has_lent and method.solve(0.0).automaton.layers[0]:
                desk.lend(_rollout_of(Solver(method, self.beside, desk).at(0.0).lookahead))

    def _learn_from_coarse(self, method: Method, claim: Claim) -> None:
        settings = self.problem.settings
        self._desk.note(Survey(method, None, claim, is_searched=True))
        guides = Guides(Solver(method, self.beside, self._desk), claim)
        if self.lends_routes and not self._has_lent:
            self._has_lent = True
            self._desk.lend(_rollout_of(guides.main.lookahead))
        if settings.method == "direct" and settings.proof != "off" and claim.bound:
            # On a coarse grid a proof costs about as much as on a fine one, and proves far less.
            Descent(guides, self._desk).open(unless=ANY_PROOF)

    def _round(self, method: Method, number: int) -> None:
        """Raises InfeasibleError if it finds no controller, and no engine has a proof yet."""
        desk, wanted = self._desk, self.problem.settings.proof
        check_free_space(self.beside, method.stored_nodes, stored_bytes(method.problem))
        guess = (desk.best() or self._tested) if number else None
        try:
            claim = method.search(guess, desk.best_seen)
        except InfeasibleError:
            desk.note(Survey(copy(method), number, is_searched=True))
            self._end_round(method)
            raise
        desk.note(Survey(copy(method), number, claim, is_searched=True))
        solver = Solver(method, self.beside, desk)
        self._guides = guides = Guides(solver, claim)
        descent = Descent(guides, desk)
        if wanted != "off":
            if self.lends_routes and not number:
                desk.lend(_rollout_of(guides.main.lookahead)._replace(claim=claim.bound))
            descent.open(unless=descent.opening)
            descent.run(may_wait=number == self.refinements)
        if wanted != "required" and desk.best() is None:
            for answer in tested_answers(solver, claim):
                self._tested = max(answer.bound, self._tested or 0.0)
                desk.submit_tested(answer)
        self._end_round(method)
        if desk.best() is None and (wanted != "off" or self._tested is None):
            raise _failure(wanted, claim, descent.reason, self._tested)

    def _end_round(self, method: Method) -> None:
        proved = self._desk.best()
        assurance = "proved" if proved is not None else None if self._tested is None else "tested"
        self._desk.note(Round(method, self._tested if proved is None else proved, assurance))

    def _finer(self, method: Method, first: Grid) -> Method:
        finer = prepare(refined(method.problem, 1), self._desk, method.period / 2)
        if guides := self._guides:
            level = min(self._desk.best() or self._tested or 0.0, guides.claim.bound)
            finer.narrow_to(lambda: _band_round(guides.solver, level, first))
        return finer


def _rollout_of(lookahead: Lookahead) -> Route:
    """The look-ahead's run from the middle of the initial set, under the mean disturbance."""
    problem, push = lookahead.scheme.problem, lookahead.scheme.disturbances.mean(axis=0)
    steady = Constant(Starts(problem).landmarks[:, :1], push[None], UNDISTURBED)
    traces = roll_out(LookaheadLaw(lookahead), [steady], Rig(problem.loop))
    states = dict(zip(problem.state_names, traces.states[..., 0], strict=True))
    return Route("the grid's rollout", traces.times, states)


def _band_round(solver: Solver, level: float, coarse: Grid) -> Band:
    """The band round the look-ahead's rollouts. It stops moving once all have met the formula."""
    law = LookaheadLaw(solver.at(level).lookahead)
    extent = run_trial(law, level, ROLLOUTS, SEED).extent
    assert extent is not None
    times, going = np.array(law.automaton.times), np.isfinite(extent).all(axis=(0, 1)).sum()
    low, high = extent[..., np.minimum(np.arange(len(times)), going - 1)]
    padding = tuning.BAND_PADDING * law.scheme.grid.spacing[:, None]
    return Band(coarse, times, low - padding, high + padding)


def _failure(wanted: str, claim: Claim, reason: str, tested: float | None) -> InfeasibleError:
    if tested is not None:
        return NotProvedError(reason)
    if wanted == "required":
        return NotProvedError(
            f"the value function claims {claim.bound:g}, but the proof fails: {reason}; "
            "--proof auto gives a tested bound"
        )
    return InfeasibleError(
        "the value function shows a way, but its controller failed in closed loop even without "
        "disturbance. If the mission can be met, a finer grid or a shorter period may help"
    )
