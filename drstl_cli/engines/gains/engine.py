"""Proofs by funnels: which first guesses to follow, and which levels to check.

Budgets are counts of evaluations, so that a run can be repeated.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import copy
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from drstl_cli.checker.failure import Failure
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.engines.gains.routes import STANDING_STILL, Route, detours
from drstl_cli.engines.gains.tuning import UNANSWERED_SHARE
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import Levels
from drstl_cli.engines.grid.controllers import Assured
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.synthesis.provers import Best, Held
from drstl_cli.synthesis.routes import routes_of_a_point
from drstl_cli.validation.tuning import ROLLOUTS
from drstl_cli.validation.validate import check_proof

if TYPE_CHECKING:
    from drstl_cli.engines.gains.model import Model
    from drstl_cli.engines.gains.optimiser import Optimiser


class Funnels:
    """The search for a problem's best funnel. Routes are worked out only as they are needed."""

    def __init__(self, problem: Problem, levels: Levels, beside: Path, progress: Progress) -> None:
        """Large values of a route's solver spill into the folder of the file `beside`."""
        self.problem, self.levels, self.progress = problem, levels, progress
        self._routes = chain(routes_of_a_point(problem, beside, progress), [STANDING_STILL])
        self._explored: list[Optimiser] = []
        self._followed: list[Route] = []
        self.has_run = False

    def probe(self, route: Route) -> float:
        """Explores one more route at once, and gives about the level that it leads to."""
        self._followed.append(route)
        self._explored.append(self._quickened(self._explore(route)))
        return self._explored[-1].promise

    def climb(self, best: Best, *more: Route) -> None:
        """Raise `best` with a funnel that the checker accepts, if one is found that does better.

        Each route is explored, those of `more` first, and the most promising are finished. Spare
        routes are for when all of those are stuck, or fail.
        """
        is_first, self.has_run = not self.has_run, True
        for route in chain(more, self._routes):
            self._followed.append(route)
            self._explored.append(optimiser := self._explore(route))
            if self.problem.settings.time_limit and not best.held:  # so as to have something early
                best.climb(Checking(self, copy(optimiser), tuning.FUNNEL_DROPS[-3:-1]))
        hurried = [route.hurried() for route in self._followed if route.states]
        spare = islice(chain(hurried[:1], detours(self.problem)), tuning.SPARE_ROUTES * is_first)
        while not best.bound and all(each.is_stuck for each in self._explored):
            if (further := next(spare, None)) is None:
                break
            self._explored.append(self._explore(further))
        ranked = self._ranked()
        for optimiser in ranked:
            # A promise errs either way. The very first gets the benefit of the doubt, and no other.
            is_best = is_first and optimiser is ranked[0]
            doubt = tuning.GOOD_PROOF_SHARE if is_best else 1 / tuning.NOTEWORTHY_SHARE
            if optimiser.promise >= doubt * (best.bound or 0) and (
                is_best or not optimiser.is_stuck
            ):
                self._finish(optimiser, best)
        for route in spare:
            if not best.bound:
                self._finish(self._quickened(self._explore(route)), best)

    def result(self, level: float, law: GainLaw) -> Assured:
        self.progress.begin(f"validating {level:g}", ROLLOUTS)
        return Assured(level, law, None, check_proof(law, level), level)

    def _finish(self, optimiser: Optimiser, best: Best) -> None:
        optimiser.finish()
        drops = tuning.FUNNEL_DROPS
        best.climb(Checking(self, optimiser, drops if optimiser.is_within else drops[3::2]))

    def _ranked(self) -> list[Optimiser]:
        """Takes the explored, the most promising first. If a shorter period helps the leader, its
        close rivals get one as well, or they would be judged by their periods.
        """
        ranked, self._explored = sorted(self._explored, key=lambda each: -each.promise), []
        if ranked and (leader := self._quickened(ranked[0])) is not ranked[0]:
            close = tuning.GOOD_PROOF_SHARE * ranked[0].promise
            ranked = [leader, *(self._quickened(o) if o.promise > close else o for o in ranked[1:])]
        return sorted(ranked, key=lambda each: -each.promise)

    def _quickened(self, optimiser: Optimiser) -> Optimiser:
        """With a shorter period, if the period is much of what limits it."""
        while optimiser.unanswered_share > UNANSWERED_SHARE and not optimiser.is_stuck:
            if (model := optimiser.model.with_shorter_period) is None:
                break
            if (quicker := self._explore(optimiser, model)).promise <= optimiser.promise:
                break
            optimiser = quicker
        return optimiser

    def _explore(self, guess: Route | Optimiser, model: Model | None = None) -> Optimiser:
        from drstl_cli.engines.gains.optimiser import Optimiser

        levels = Resolution(self.problem, Grid(self.problem.axes)).natural_bound(), self.levels.cap
        optimiser = Optimiser(model or self._model, guess, levels, self.progress)
        optimiser.explore()
        decisions, promise = optimiser.model.timing.decisions, optimiser.promise
        self.progress.say(
            f"funnel of {decisions} decisions, first guess {guess.name}: about {promise:.2g}"
        )
        return optimiser

    @cached_property
    def _model(self) -> Model:
        from drstl_cli.engines.gains.model import Model

        self.progress.begin("preparing a funnel", 1)
        return Model(self.problem)


class Checking:
    """A `Prover` that takes one design to the checker, at levels ever further below its own."""

    def __init__(self, funnels: Funnels, optimiser: Optimiser, drops: Iterable[float]) -> None:
        self._funnels, self._optimiser, self._top = funnels, optimiser, optimiser.level
        levels = funnels.levels
        self._ladder = [levels.below(self._top * (1 - drop)) for drop in drops]
        if self._top >= levels.cap * (1 - 1e-9):
            self._ladder.insert(0, levels.cap)
        self._has_held = self._was_refused = False

    def next_level(self, held: float | None, failed: float) -> float | None:
        if self._has_held and held is not None:
            is_wide = tuning.TEST_CLOSE_ENOUGH * self._top < failed - held < math.inf
            level = self._funnels.levels.below((held + failed) / 2) if is_wide else held
        else:
            level = next((level for level in self._ladder if level < failed), -1.0)
        return level if level > (-1.0 if held is None else held) else None

    def attempt(self, level: float) -> Held | str:
        """The further the checker has fallen short of the optimiser, the more margin is kept."""
        funnels, progress = self._funnels, self._funnels.progress
        funnel = self._optimiser.funnel_at(level, self._was_refused * (1 - level / self._top))
        if funnel is None:
            reason = "the optimiser finds no tube that keeps to the formula and the limits"
        else:
            progress.begin(f"checking the funnel at {level:g}", len(funnel.gains))
            outcome = GainLaw.checked(funnels.problem, funnel, level, progress.reach)
            if not isinstance(outcome, Failure):
                progress.say(f"bound {level:g}, by a funnel: proved")
                self._has_held = True
                return Held(level, partial(funnels.result, level, outcome))
            self._was_refused = True
            reason = f"at t = {outcome.time:g}, {outcome.condition}"
        progress.say(f"bound {level:g}, by a funnel: {reason}")
        return f"at {level:g}, {reason}"
