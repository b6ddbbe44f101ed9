"""The gains' engine: which first guesses to follow, and which levels to submit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.slow import NO_LEAKS
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.graph_search import routes_of_a_point
from drstl_cli.engines.gains.routes import STANDING_STILL, chooses_times, detours, hurried
from drstl_cli.engines.tubes.climb import Climb
from drstl_cli.engines.tubes.leaks import leaks_to_try
from drstl_cli.engines.tubes.tuning import PIECES
from drstl_cli.errors import NoFunnelError
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Problem
from drstl_cli.search.desk import Desk
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Candidate
from drstl_cli.search.reports import Route

if TYPE_CHECKING:  # CasADi is imported only where the engine runs
    from drstl_cli.engines.gains.optimiser import Optimiser

_RUNS_AWAY = "the errors of linearising the dynamics feed on themselves, even without disturbance"


@dataclass
class GainsEngine:
    """Each first guess is *explored* by a few rounds of the optimiser, which give its promise. Only
    the promising ones are finished.
    """

    problem: Problem
    levels: Levels
    first_guess: Route | None = None
    uses_rates: bool = False  # whether it observes the disturbances that have one
    name = "gains"

    def run(self, desk: Desk) -> None:
        self._desk, self._reason = desk, ""
        self._proved: tuple[float, Funnel] | None = None  # the best so far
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
            raise NoFunnelError(self._reason)

    def _follow_every_guess(self, leaks: Floats, level: float) -> None:
        """In the order of their likelihood. The last few are for when all others have failed."""
        from drstl_cli.engines.gains.model import Model

        desk, problem = self._desk, self.problem
        desk.begin("preparing a funnel", 1)
        self._model_of = partial(Model, problem, leaks, 2 * level)
        self._model = self._model_of()
        self._promised = 0.0  # the highest promise so far
        self._leader: Optimiser | None = None  # the design that was finished last
        self._finished: list[float] = []  # the promises of the designs that have been finished
        routes, is_dear = list(routes_of_a_point(problem, desk)), self._model.is_checked_roughly
        earlier = hurried(routes[0]) if routes else None
        explored: list[Optimiser] = []
        for guess in filter(None, [self.first_guess, *routes, earlier, STANDING_STILL]):
            if guess is STANDING_STILL and self._finished and desk.best():
                break
            # A point keeps one pace, so it may leave no time for a stretch that must be slow.
            if guess is earlier and desk.best() and not chooses_times(problem):
                continue
            before = desk.spent
            explored.append(self._explored(guess))
            # The budget might end before all of such guesses have been compared.
            if (is_dear or desk.spent - before > tuning.DEAR_GUESS) and desk.best():
                self._finish_the_best(explored)
        # Finishing seldom saves a design that fails even far below its level.
        if not desk.best() and (borrowed := desk.borrow()):
            explored.append(self._explored(borrowed))
        self._finish_the_best(explored)
        while (leader := self._leader) and leader.may_rise and self._is_level_with_the_best(leader):
            self._finish_again(leader)
        # With linear dynamics and no way to choose, every first guess leads to the same design.
        while (routes or self._model.is_relaxed or not desk.best()) and (borrowed := desk.borrow()):
            # It is no use once its lender has proved nearly all, and more than gains promise.
            enough = tuning.MOST_PROMISE_LOST * borrowed.claim, self._promised / tuning.HOPELESS[1]
            if (desk.best() or 0.0) < max(enough):
                with desk.aiming_at(max(enough)):
                    self._finish_the_best([self._explored(borrowed)])
        for detour in islice(detours(problem), tuning.DETOURS * (not self.uses_rates)):
            if not desk.best():
                explored = [self._explored(detour)]
                self._finish_the_best(explored if desk.best() else [])

    def _let_saturate(self) -> None:
        """The best gains so far may hold more if they can clip, or if their tube is in pieces."""
        if self._proved and self._proved[0] == self._desk.best():
            climb = Climb(self._desk, self.problem, self.levels, self._proved[0])
            climb.follow(replace(self._proved[1], may_clip=True), PIECES[0])

    def _optimiser(self, guess: Route, is_for_proof: bool = True) -> Optimiser:
        from drstl_cli.engines.gains.optimiser import Optimiser

        levels = self._natural, self.levels.cap
        model = self._model if is_for_proof else self._model_of(is_checked=False)
        return Optimiser(model, guess, levels, self._desk, is_for_proof)

    def _explored(self, guess: Route) -> Optimiser:
        desk, optimiser = self._desk, self._optimiser(guess)
        for done, stiffness in enumerate(tuning.SOFT_STIFFNESSES, start=1):
            before, level = desk.spent, optimiser.level
            optimiser.explore(stiffness)
            is_last = done == len(tuning.SOFT_STIFFNESSES)
            if not is_last and optimiser.level < 0.9 * tuning.MOST_RISE * level:
                rival = max(desk.best() or 0.0, self._promised)
                is_last = optimiser.promise < tuning.HOPELESS[done - 1] * rival
            is_last |= optimiser.runs_away
            if is_last:
                decisions, promise = len(optimiser.model.timing.ticks) - 1, optimiser.promise
                design = f"funnel of {decisions} decisions, first guess {guess.name}"
                desk.say(f"{design}: about {promise:.2g}")
            # Something is to be proved early. Slow rounds are not waited for.
            is_due = is_last or (done == 1 and desk.spent - before > tuning.SLOW_ROUND)
            is_due &= not (optimiser.is_stuck or optimiser.runs_away)
            if is_due and optimiser.promise >= tuning.WORTH_AN_EARLY_PROOF * (desk.best() or 0.0):
                strain = 1 - optimiser.promise / (optimiser.level or 1)
                # A dear check is risked at a high level only with something to fall back on.
                is_bold = is_last and (bool(desk.best()) or not self._model.is_checked_roughly)
                drops = [drop for drop in tuning.FIRST_DROPS[not is_bold :] if drop > strain / 2]
                self._submit(copy(optimiser), drops, closes_in=False)
            if is_last:
                break
        self._promised = max(self._promised, optimiser.promise)
        if self._may_test and optimiser.runs_away and not desk.best():
            self._test(guess)
        return optimiser

    def _test(self, guess: Route) -> None:
        """Where the checker's own losses rule a proof out, good gains are still an answer."""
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
        if level := desk.test(self.problem, optimiser.funnel(), optimiser.level, self.levels):
            desk.say(f"bound {level:g}, by gains without a proof: tested")
            raise NoFunnelError(_RUNS_AWAY)  # as it would from any other first guess

    def _finish_the_best(self, explored: Sequence[Optimiser]) -> None:
        for optimiser in sorted(explored, key=lambda each: -each.promise):
            self._finish(optimiser)

    def _finish(self, optimiser: Optimiser) -> None:
        if self._is_worth_finishing(optimiser):
            self._finished.append(optimiser.promise)
            with self._desk.attempting(optimiser.hope):
                optimiser.finish()
                self._submit(optimiser, self._drops(optimiser))
                self._leader = optimiser

    def _drops(self, finished: Optimiser) -> Sequence[float]:
        """A refusal costs as much as a proof, so a dear check starts at a surer level."""
        if self._model.is_checked_roughly:
            return tuning.DROPS[1 if finished.is_within else 4 :]
        return tuning.DROPS if finished.is_within else tuning.DROPS[3::2]

    def _is_level_with_the_best(self, optimiser: Optimiser) -> bool:
        best = self._desk.best()
        return bool(best and abs(optimiser.level / best - 1) < tuning.CLOSE_ENOUGH)

    def _finish_again(self, leader: Optimiser) -> None:
        self._leader, hope = None, leader.level * (1 + tuning.HOPE_OF_FINISHING_AGAIN)
        with self._desk.aiming_at(hope):
            leader.explore(tuning.SOFT_STIFFNESSES[1])
            leader.finish()
            self._submit(leader, tuning.DROPS[:3])
            self._leader = leader

    def _is_worth_finishing(self, optimiser: Optimiser) -> bool:
        """A promise errs either way. One that beats all before it gets the benefit of the doubt."""
        promise, best = optimiser.promise, self._desk.best() or 0.0
        if promise in self._finished or (self._finished and optimiser.is_stuck):
            return False
        if promise > max(self._finished, default=0.0) * (1 + tuning.RISE_WORTH_A_ROUND):
            return optimiser.hope > best * (1 + tuning.SETTLED)
        return promise * tuning.MOST_PROMISE_LOST >= best

    def _submit(self, optimiser: Optimiser, drops: Iterable[float], closes_in: bool = True) -> None:
        """One design, at levels ever further below its own, until one holds."""
        levels, top = self.levels, optimiser.level
        ladder = [levels.below(top * (1 - drop)) for drop in drops]
        if closes_in and top >= levels.cap * (1 - 1e-9):
            ladder.insert(0, levels.cap)
        held, failed, was_refused = None, math.inf, False
        while True:
            if held is None:
                level = next((each for each in ladder if each < failed), -1.0)
            elif closes_in and tuning.CLOSE_ENOUGH * top < failed - held < math.inf:
                level = levels.below((held + failed) / 2)
            else:
                return
            if level < 0 or ((best := self._desk.best()) is not None and level <= best):
                return
            # The further the checker has fallen short of the optimiser, the more margin is kept.
            funnel = optimiser.funnel_at(level, was_refused * (1 - level / top))
            reason = "the optimiser finds no tube that keeps to the formula and the limits"
            if funnel is not None:
                self._desk.begin(f"checking the funnel at {level:g}", len(funnel.gains))
                if not (failure := self._desk.submit(Candidate(self.problem, level, funnel))):
                    self._desk.say(f"bound {level:g}, by a funnel: proved")
                    held, self._proved = level, (level, funnel)
                    continue
                was_refused, reason = True, f"at t = {failure.time:g}, {failure.condition}"
            self._desk.say(f"bound {level:g}, by a funnel: {reason}")
            failed, self._reason = level, f"at {level:g}, {reason}"
