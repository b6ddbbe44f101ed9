"""The gains' engine: which first guesses to follow, and how far."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.slow import NO_LEAKS
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.graph_search import routes_of_a_point
from drstl_cli.engines.gains.routes import RUNS_AWAY, STANDING_STILL, chooses_times
from drstl_cli.engines.tubes.climb import Climb
from drstl_cli.engines.tubes.leaks import leaks_to_try
from drstl_cli.engines.tubes.tuning import PIECES
from drstl_cli.errors import NoFunnelError
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Problem
from drstl_cli.search.desk import Desk
from drstl_cli.search.levels import Levels
from drstl_cli.search.reports import Route

if TYPE_CHECKING:  # CasADi is imported only where the engine runs
    from drstl_cli.engines.gains.optimiser import Optimiser


@dataclass
class GainsEngine:
    """Explores each first guess with a few rounds of the optimiser, and finishes the best of them.

    A guess's *promise* is the level that exploring it points to.
    """

    problem: Problem
    levels: Levels
    first_guess: Route | None = None  # is tried before the engine's own
    uses_rates: bool = False  # whether its gains observe the disturbances that have a rate
    name = "gains"

    def run(self, desk: Desk) -> None:
        from drstl_cli.engines.gains.submission import Submitter

        self._desk, self._submitter = desk, Submitter(desk, self.problem, self.levels)
        settings = self.problem.settings  # whoever names the method `funnel` asks for a proof
        is_named = settings.is_method_named and settings.method == "funnel"
        self._may_test = settings.proof != "required" and not is_named
        self._natural = Resolution(self.problem, Grid(self.problem.axes)).natural_bound()
        with desk.aiming_at(self.levels.cap):
            for number in range(tuning.LEAKS if self.uses_rates else 1):
                level = desk.best() or min(self._natural, self.levels.cap)
                choices = leaks_to_try(self.problem, level) if self.uses_rates else [NO_LEAKS]
                if number < len(choices):
                    self._follow_every_guess(choices[number], level)
            self._let_saturate()
        if desk.best() is None:
            raise NoFunnelError(self._submitter.reason)

    def _follow_every_guess(self, leaks: Floats, level: float) -> None:
        """First the engine's own guesses, and then those that the grid lends it."""
        from drstl_cli.engines.gains.model import Model

        desk = self._desk
        desk.begin("preparing a funnel", 1)
        self._model_of = partial(Model, self.problem, leaks, 2 * level)
        self._model = self._model_of()
        self._promised = 0.0  # the highest promise so far
        self._leader: Optimiser | None = None  # the design that was finished last
        self._finished: list[float] = []  # the promises of the designs that have been finished
        routes = list(routes_of_a_point(self.problem, desk))
        self._follow_own(routes)
        while (leader := self._leader) and leader.may_rise and self._is_level_with_the_best(leader):
            self._finish_again(leader)
        # With linear dynamics and no route to choose, every first guess leads to the same design.
        may_differ = routes or self._model.plant.is_relaxed
        while (may_differ or not desk.best()) and (borrowed := desk.borrow()):
            # Skip it once the best proof is near the grid's claim, and above what gains promise.
            enough = tuning.MOST_PROMISE_LOST * borrowed.claim, self._promised / tuning.HOPELESS[1]
            if (desk.best() or 0.0) < max(enough):
                with desk.aiming_at(max(enough)):
                    self._finish_the_best([self._explored(borrowed)])

    def _follow_own(self, routes: Sequence[Route]) -> None:
        desk = self._desk
        explored: list[Optimiser] = []
        for guess in self._own_guesses(routes, explored):
            before = desk.spent
            explored.append(self._explored(guess))
            # If guesses are costly, the budget may end before all of them have been compared.
            is_costly = self._model.is_checked_roughly or desk.spent - before > tuning.DEAR_GUESS
            if is_costly and desk.best():
                self._finish_the_best(explored)
        self._finish_the_best(explored)

    def _own_guesses(
        self, routes: Sequence[Route], explored: Sequence[Optimiser]
    ) -> Iterator[Route]:
        """The likeliest comes first. The caller adds each one's design to `explored`."""
        yield from filter(None, [self.first_guess, *routes])
        # Retiming helps only if the formula leaves a goal's time open, or as a last resort.
        if routes and (chooses_times(self.problem) or not self._desk.best()):
            pairs = zip(routes, explored[-len(routes) :], strict=True)
            yield from self._retimings(*max(pairs, key=lambda pair: pair[1].promise), explored)
        if not (self._finished and self._desk.best()):
            yield STANDING_STILL

    def _retimings(
        self, route: Route, design: Optimiser, explored: Sequence[Optimiser]
    ) -> Iterator[Route]:
        """Retime a route, and again while that pays and it still needs all its time."""
        from drstl_cli.engines.gains.retiming import retimed, worth_of_time

        for _ in range(tuning.MOST_RETIMINGS):
            end, promised = route.times[-1], design.promise
            yield (route := retimed(route, self._model.timing.times, worth_of_time(design.iterate)))
            design = explored[-1]
            if route.times[-1] < end or design.promise <= tuning.WORTH_RETIMING_AGAIN * promised:
                return

    def _let_saturate(self) -> None:
        """The best gains may hold more if their commands can clip, with their tube in pieces."""
        if (proved := self._submitter.proved) and proved[0] == self._desk.best():
            climb = Climb(self._desk, self.problem, self.levels, proved[0])
            climb.follow(replace(proved[1], may_clip=True), PIECES[0])

    def _optimiser(self, guess: Route, is_for_proof: bool = True) -> Optimiser:
        from drstl_cli.engines.gains.optimiser import Optimiser

        levels = self._natural, self.levels.cap
        model = self._model if is_for_proof else self._model_of(is_checked=False)
        return Optimiser(model, guess, levels, self._desk, is_for_proof)

    def _explored(self, guess: Route) -> Optimiser:
        """Run the soft rounds from a guess, for as long as it may still beat the others."""
        desk, optimiser = self._desk, self._optimiser(guess)
        for stiffness, hopeless in zip(tuning.SOFT_STIFFNESSES, [*tuning.HOPELESS, 0], strict=True):
            before = optimiser.level
            optimiser.explore(stiffness)
            is_rising_fast = optimiser.level >= 0.9 * tuning.MOST_RISE * before
            is_behind = optimiser.promise < hopeless * max(desk.best() or 0.0, self._promised)
            if optimiser.runs_away or (is_behind and not is_rising_fast):
                break
        decisions, promise = len(optimiser.model.timing.ticks) - 1, optimiser.promise
        desk.say(f"funnel of {decisions} decisions, first guess {guess.name}: about {promise:.2g}")
        if not (optimiser.is_stuck or optimiser.runs_away):
            self._prove_early(optimiser)
        self._promised = max(self._promised, promise)
        if self._may_test and optimiser.runs_away and not desk.best():
            self._test(guess)
        return optimiser

    def _prove_early(self, explored: Optimiser) -> None:
        """Submit a safe level at once, as the budget may end before the design is finished."""
        best = self._desk.best() or 0.0
        if explored.promise >= tuning.WORTH_AN_EARLY_PROOF * best:
            # A refusal costs as much as a proof, so a slow check for a first answer starts lower.
            is_careful = self._model.is_checked_roughly and not best
            drops = tuning.FIRST_DROPS[is_careful:]
            self._submitter.submit(explored.forked(), drops, closes_in=False)

    def _test(self, guess: Route) -> None:
        """Design gains for the true runs, and attack them. That gives a tested bound."""
        desk, optimiser = self._desk, self._optimiser(guess, is_for_proof=False)
        for done in range(tuning.MOST_ROUNDS_FOR_A_TEST):
            before, last = optimiser.level, len(tuning.SOFT_STIFFNESSES) - 1
            optimiser.explore(tuning.SOFT_STIFFNESSES[min(done, last)])
            if done >= last and optimiser.level < before * (1 + tuning.SETTLED):
                break
        optimiser.tighten()
        if optimiser.is_stuck:
            return
        self._may_test = False
        desk.begin("attacking gains that have no proof", 1)
        funnel = optimiser.iterate.funnel()
        if level := desk.test(self.problem, funnel, optimiser.level, self.levels):
            desk.say(f"bound {level:g}, by gains without a proof: tested")
            raise NoFunnelError(RUNS_AWAY)  # the tube would diverge from any other guess too

    def _finish_the_best(self, explored: Sequence[Optimiser]) -> None:
        for optimiser in sorted(explored, key=lambda each: -each.promise):
            if self._is_worth_finishing(optimiser):
                self._finished.append(optimiser.promise)
                with self._desk.attempting(optimiser.hope):
                    optimiser.finish()
                    drops = tuning.DROPS if optimiser.is_within else tuning.DROPS[3::2]
                    self._submitter.submit(optimiser, drops)
                    self._leader = optimiser

    def _is_worth_finishing(self, optimiser: Optimiser) -> bool:
        """A promise errs either way, so the highest so far is finished if it might win."""
        promise, best = optimiser.promise, self._desk.best() or 0.0
        if promise in self._finished or (self._finished and optimiser.is_stuck):
            return False
        if promise > max(self._finished, default=0.0) * (1 + tuning.RISE_WORTH_A_ROUND):
            return optimiser.hope > best * (1 + tuning.SETTLED)
        return promise * tuning.MOST_PROMISE_LOST >= best

    def _is_level_with_the_best(self, optimiser: Optimiser) -> bool:
        best = self._desk.best()
        return bool(best and abs(optimiser.level / best - 1) < tuning.CLOSE_ENOUGH)

    def _finish_again(self, leader: Optimiser) -> None:
        """A soft round lets a calibrated design move far, which its last stiff rounds could not."""
        self._leader, hope = None, leader.level * (1 + tuning.HOPE_OF_FINISHING_AGAIN)
        with self._desk.aiming_at(hope):
            leader.explore(tuning.SOFT_STIFFNESSES[1])
            leader.finish()
            self._submitter.submit(leader, tuning.DROPS[:3])
            self._leader = leader
