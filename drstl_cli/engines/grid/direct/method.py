"""The direct method: a value function for each mode of the formula, in one pass for each level."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.control.tuning import STEPS_FOR_EVER
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.automata import AutomatonBuilder
from drstl_cli.engines.grid.claims import Claim, largest_winning
from drstl_cli.engines.grid.direct.diagnosis import why_infeasible
from drstl_cli.engines.grid.direct.game import Game
from drstl_cli.engines.grid.discretisation import Discretisation, coarsened, refined
from drstl_cli.engines.grid.edges import binding_ranges
from drstl_cli.engines.grid.limits import check_size, work_of_a_pass
from drstl_cli.engines.grid.method import Method, Plan, Solution
from drstl_cli.errors import InfeasibleError, InputError
from drstl_cli.hj.band import Band, whole_values
from drstl_cli.hj.grid import HIGHEST, Floats, Values
from drstl_cli.hj.tuning import FEWEST_STEPS
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.problem.model import Problem
from drstl_cli.progress import SILENT, Progress
from drstl_cli.search.levels import Levels
from drstl_cli.stl.automaton import ACCEPTING, Automaton
from drstl_cli.stl.formula import Formula
from drstl_cli.validation.starts import Starts
from drstl_cli.work import Tally, count, tallied


class Direct(Method):
    """The direct `Method`: dynamic programming backward in time over states and modes.

    V(t, x, mode) is the maximum over transitions and controls, of the minimum over disturbances, of
    the lesser of the transition's margins and V at the next instant, state and mode.
    """

    may_pass_its_claim = True

    def __init__(
        self,
        problem: Problem,
        progress: Progress,
        period: float | None = None,
        instants: tuple[float, ...] = (),
    ) -> None:
        discretisation = replace(Discretisation.of(problem, period), instants=instants)
        self._progress, self._starts = progress, Starts(problem)
        self._builder = AutomatonBuilder(problem, discretisation.grid)
        self._may_change_period, self._keeps_room = period is None, False
        self._proved: Callable[[], float | None] = lambda: None
        self.game = self._game(discretisation, problem.formula)

    @property
    def problem(self) -> Problem:
        return self.game.discretisation.problem

    @property
    def work(self) -> float:
        return self._work_of(self.game) / tuning.OUTCOMES_A_SECOND

    @property
    def period(self) -> float:
        return self.game.discretisation.period

    @property
    def levels(self) -> Levels:
        return self.game.discretisation.levels

    @property
    def stored_nodes(self) -> int:
        automaton, band = self.game.mission.automaton, self.game.band
        share = band.share(automaton.times) if band else 1
        return round(share * automaton.rows * self.game.discretisation.grid.nodes)

    def search(
        self, guess: float | None = None, proved: Callable[[], float | None] = lambda: None
    ) -> Claim:
        discretisation = self.game.discretisation
        coarse = None if guess else self._coarse_claim
        with tallied() as tally:
            claimed = self._claim(guess, coarse, proved, tally)
        if claimed is None and proved():  # so nobody will ask why
            raise InfeasibleError("the grid shows no way")
        if claimed is None and (shorter := self._period_that_wins()):
            raise InfeasibleError(
                f"the mission cannot be met at a period of {discretisation.longest_step:g}, "
                f"but can at {shorter:.3g}; shorten synthesis.period, or leave it out"
            )
        if claimed is None:
            formula = discretisation.problem.formula
            raise InfeasibleError(
                why_infeasible(
                    formula,
                    lambda part: self.least_initial_value(self._game(discretisation, part), 0.0),
                    self._finer_margin(),
                )
            )
        return claimed._replace(coarse=coarse and coarse.bound)

    def _claim(
        self,
        guess: float | None,
        coarse: Claim | None,
        proved: Callable[[], float | None],
        tally: Tally,
    ) -> Claim | None:
        """Bracket the claim roughly, then choose the period, and then find the last digits."""
        is_cheap = self._is_cheap(self.game)
        self._proved = (lambda: None) if is_cheap else proved
        if coarse and coarse.bound:  # a coarse grid that misses a narrow way claims far too little
            first = max(coarse.bound, self._proved() or 0.0) * 1.1
            search = partial(self._largest, first, growth=1.1, slope=coarse.slope)
        elif guess:
            search = partial(self._largest, guess * 1.2, growth=1.05)
        else:
            first = min(self.game.discretisation.natural_bound, self.levels.cap)
            search = partial(self._largest, first)
        claimed = search(close_enough=0 if is_cheap else tuning.ROUGHLY)
        if (best := self._proved()) and (
            not claimed or claimed.bound * (1 + tuning.ROUGHLY) < best
        ):
            return claimed
        # A tested bound follows the claim's last digit. A proof with many boxes ends well below it.
        wants_proof = self.problem.settings.proof != "off"

        def may_hone() -> bool:
            return not (claimed and wants_proof and tally.work > tuning.WORK_OF_A_CLAIM)

        if self._may_change_period and (claimed is None or claimed.bound < self.levels.cap):
            claimed = self._try_other_periods(claimed) if may_hone() else claimed
            longer = self._with_fewer_steps(claimed) if claimed else None
            if longer and not self._is_cheap(self.game):
                return longer
        if claimed is None:
            return None
        if not wants_proof or self._is_cheap(self.game):
            return search(close_enough=0)
        return search(close_enough=tuning.CLOSE_ENOUGH if may_hone() else tuning.ROUGHLY)

    def coarse_claims(self) -> Iterator[tuple[Direct, Claim]]:
        ladder, problem = [self], self.problem
        with suppress(InputError):  # as when a window is shorter than its step
            while not self._is_cheap(ladder[-1].game) and (coarser := coarsened(problem)):
                ladder.append(Direct(problem := coarser, SILENT))
        claim = None
        for coarse in reversed(ladder[1:]):
            if claim := coarse.rough_claim(claim.bound if claim else 0.0, tuning.ROUGHLY):
                yield coarse, claim

    def rough_claim(self, guess: float, close_enough: float) -> Claim | None:
        """The claim at the present period, to within the share `close_enough`. `guess` may be 0."""
        levels = replace(self.levels, tolerance=None)
        return largest_winning(
            partial(self.least_initial_value, self.game),
            levels,
            guess or min(self.game.discretisation.natural_bound, levels.cap),
            growth=1.1 if guess else 2.0,
            close_enough=close_enough,
        )

    def binding_ranges(self, extent: Floats, claimed: float) -> list[str] | None:
        def wins(problem: Problem, level: float) -> bool:
            other = Direct(problem, SILENT, self.period)
            return other.least_initial_value(other.game, level) >= 0

        rows = self.stored_nodes / self.game.discretisation.grid.nodes
        return binding_ranges(self.game.discretisation, rows, extent, claimed, wins)

    def solve(self, bound: float, automaton: Automaton | None = None) -> Solution:
        scheme, automaton = (
            (self.game.discretisation.scheme(bound), automaton)
            if automaton
            else self.game.at(bound)
        )
        mission, margins = self.game.mission, self.game.margins(scheme)
        game = replace(self.game, room=self._free_room(bound)) if self._keeps_room else self.game
        layers = game.sweep(scheme, automaton, margins, with_controls=True)
        solution = Solution(
            scheme, automaton, margins, layers, mission.notes, stride=mission.stride
        )
        if (band := self.game.band) is None:
            return solution
        share = {"window_share": round(band.share(automaton.times), 3)}
        return replace(solution, details=share, coarse=band.coarse)

    def narrow_to(self, band: Callable[[], Band]) -> None:
        """Solve only within a band from now on, if that saves much on a large grid."""
        is_large = self.stored_nodes > tuning.NODES_WORTH_A_BAND and not self.problem.is_forever
        if (
            is_large
            and (found := band()).share(self.game.discretisation.times) < tuning.WIDEST_BAND
        ):
            self.game = replace(self.game, band=found)

    def plan_of_proofs(self, claim: Claim) -> Plan:
        """With a delay, boxes widen at every step by the spread of the last command. So the guide
        is then the cautious game, which subtracts the loop's whole uncertainty at every step.
        """
        problem, claimed = self.game.discretisation.problem, claim.bound
        if problem.loop.is_delayed and len(problem.axes) > 1:  # with one state a box is exact
            cautious = copy(self)
            cautious.game = replace(self.game, is_cautious=True)
            cautious._progress, cautious._proved = SILENT, lambda: None
            if found := cautious._largest(claimed * 0.6, growth=1.05, close_enough=tuning.ROUGHLY):
                least = min(found.bound, claimed)
                level, aim = (least + share * (claimed - least) for share in tuning.CAUTIOUS_SHARES)
                return Plan(cautious, level, aim)
        return Plan(self.with_room(), claimed, tuning.AIM * claimed)

    def with_room(self) -> Direct:
        other = copy(self)
        other._keeps_room = self.game.band is None
        return other

    def _free_room(self, bound: float) -> float:
        """By how many cells the walls can be thickened, with the start still winning.

        V is the least margin along the way, so it is flat wherever one bottleneck limits it. Only
        thicker walls then keep a run away from the others.
        """
        least = self.least_initial_value(replace(self.game, room=tuning.ROOM), bound)
        return min(max(tuning.ROOM + least, 0.0), tuning.ROOM)

    def first_step_lookahead(
        self, game: Game, bound: float, from_start: bool = False
    ) -> Lookahead | None:
        """The controller of the first step, from one backward pass; None if all is lost by far."""
        if not game.mission.automaton.layers[0]:
            return None
        scheme, automaton = game.at(bound)
        margins, needed = game.margins(scheme), 1 + scheme.problem.loop.is_delayed
        # Once every mode is far from won everywhere, only a run that accepts earlier can win.
        accepts = [
            any(t.target == ACCEPTING for m in ms for t in m.transitions) for ms in automaton.layers
        ]
        first_accepting = [*accepts, True].index(True)
        kept: dict[int, list[Values]] = {}
        layers = game.sweep(scheme, automaton, margins, from_start=from_start)
        for layer in self._progress.track(f"solving at {bound:g}", len(automaton.times), layers):
            if layer.instant <= needed:
                kept[layer.instant] = whole_values(layer, scheme.grid)
            worth_a_look = 1 < layer.instant <= first_accepting and layer.instant % 4 == 0
            if worth_a_look and all(each.max() < -HIGHEST // 2 for each in layer.values):
                return None
        values = ValueFunction(scheme.grid, lambda instant, mode: kept[instant][mode])
        # The start is known to lie in the initial set, which may touch a boundary.
        return Lookahead(scheme, automaton, game.mission.margins, values)

    def least_initial_value(self, game: Game, bound: float) -> float:
        """The least value over the initial set, in cells; minus infinity if it is lost by far."""
        lookahead = self.first_step_lookahead(game, bound, from_start=True)
        least = -math.inf if lookahead is None else float(self._starts.hardest(lookahead)[1][0])
        return least if least > 0.1 - game.discretisation.grid.saturation else -math.inf

    def _largest(self, guess: float, **how: float) -> Claim | None:
        """The claim of the present game. No level is solved twice."""
        game = self.game
        known = list(game.margins_found.items())
        margin_at = partial(self._reported_margin, game)
        return largest_winning(
            margin_at, game.discretisation.levels, guess, known=known, proved=self._proved, **how
        )

    def _reported_margin(self, game: Game, bound: float) -> float:
        margin = game.margins_found[bound] = self.least_initial_value(game, bound)
        discretisation, verdict = game.discretisation, "winning" if margin >= 0 else "losing"
        grid = " on a coarser grid" * (discretisation.grid.axes != self._builder.grid.axes)
        self._progress.say(
            f"bound {bound:g}, period {discretisation.longest_step:.3g}{grid}: {verdict}"
        )
        return margin

    @cached_property
    def _coarse_claim(self) -> Claim | None:
        """The rough claim of a grid with half the points, if a pass on this one is costly."""
        discretisation = self.game.discretisation
        if self._is_cheap(self.game) or (problem := coarsened(discretisation.problem)) is None:
            return None
        other = copy(self)
        other._proved = lambda: None
        try:  # it keeps this grid's margins, and so their kernels and their unit
            coarse = Discretisation.of(problem, 2 * self.period, discretisation.grid.nodes)
            other.game = self._game(coarse, problem.formula)
        except InputError:
            return None
        guess = min(discretisation.natural_bound, self.levels.cap)
        return other._largest(guess, close_enough=tuning.ROUGHLY)

    def _is_cheap(self, game: Game) -> bool:
        return self._work_of(game) <= tuning.CHEAP_PASS_WORK

    def _work_of(self, game: Game) -> float:
        automaton = game.mission.automaton
        rows = automaton.rows + STEPS_FOR_EVER * automaton.is_forever
        return work_of_a_pass(game.discretisation, rows)

    def _game(self, discretisation: Discretisation, formula: Formula) -> Game:
        count("game")
        check_size(discretisation, modes=1)
        mission = self._builder.mission(formula, discretisation.times)
        check_size(discretisation, modes=max(map(len, mission.automaton.layers)))
        return Game(discretisation, mission)

    def _finer_margin(self) -> float | None:
        """The undisturbed margin with cells and period halved, where that is cheap to find."""
        discretisation = self.game.discretisation
        rows = self.game.mission.automaton.rows * 2 ** (len(discretisation.grid.axes) + 1)
        if work_of_a_pass(discretisation, rows) > tuning.WORK_OF_A_DIAGNOSIS:
            return None
        try:
            finer = Direct(refined(discretisation.problem, 1), SILENT, self.period / 2)
            return finer.least_initial_value(finer.game, 0.0)
        except InputError:  # it would be past a limit
            return None

    def _period_that_wins(self) -> float | None:
        """The period that drstl would choose, if the file's own is longer and this one wins."""
        problem = self.game.discretisation.problem
        if problem.settings.period is None or problem.is_discrete:
            return None
        try:
            free = Discretisation.of(
                replace(problem, settings=replace(problem.settings, period=None))
            )
            if free.longest_step < problem.settings.period:
                wins = self.least_initial_value(self._game(free, problem.formula), 0.0) >= 0
                return free.longest_step if wins else None
        except InputError:  # it would be past a limit
            pass
        return None

    def _try_other_periods(self, claimed: Claim | None) -> Claim | None:
        """Halve or double the period while that raises the claim, where passes are cheap.

        A long period holds each control for too long, and a short one adds interpolation error.
        """
        first = self.game
        for factor in 0.5, 2.0:
            for _ in range(3):
                game = self._with_period(factor, tuning.CHEAP_PASS_WORK)
                levels = self.game.discretisation.levels
                level = 0.0 if claimed is None else levels.after(levels.below(claimed.bound * 1.01))
                if game is None or self._reported_margin(game, level) < 0:
                    break
                before, self.game = self.game, game
                found = self._largest(
                    level * 1.04 or game.discretisation.natural_bound,
                    growth=1.04 if level else 2.0,
                    close_enough=0 if self._is_cheap(before) else tuning.ROUGHLY,
                )
                # The last period's bracket may still be open, and hold more than this one won.
                losing = (k for k, margin in before.margins_found.items() if margin < 0)
                higher = levels.after(found.bound if found else level)
                if higher < min(losing, default=0.0) and self._reported_margin(before, higher) >= 0:
                    self.game = before
                    break
                claimed = found
            if self.game is not first:
                break
        return claimed

    def _with_fewer_steps(self, claimed: Claim) -> Claim | None:
        """Double the period of a long mission, as long as the claim stays about the same.

        With more than one state, the wrapping effect widens a proof's boxes at every step. Gives a
        rough claim for the new period, or None if the period stays.
        """
        problem, found = self.game.discretisation.problem, None
        if problem.settings.proof == "off" or len(problem.axes) == 1:
            return None
        level = self.levels.below(claimed.bound * (1 - tuning.ROUGHLY))
        are_boxes_costly = len(problem.axes) > 2 and not self._is_cheap(self.game)
        most = tuning.MOST_STEPS_OF_A_TUBE[are_boxes_costly]
        while len(self.game.discretisation.times) > most:
            game = self._with_period(2.0, math.inf)
            if game is None or (margin := self._reported_margin(game, level)) < 0:
                break
            self.game, found = game, Claim(level, margin, claimed.slope)
        return found

    def _with_period(self, factor: float, most_work: float) -> Game | None:
        """The game with its period scaled. None if it cannot be, or a pass would cost too much."""
        discretisation, automaton = self.game.discretisation, self.game.mission.automaton
        steps, rows = (len(automaton.times) - 1) / factor, automaton.rows / factor
        if automaton.is_forever:  # the fixed point takes far more backups than there are instants
            steps, rows = max(steps, FEWEST_STEPS), rows + STEPS_FOR_EVER / factor
        is_affordable = work_of_a_pass(discretisation, rows) <= most_work
        if not (is_affordable and FEWEST_STEPS <= steps <= tuning.MOST_TRIED_STEPS):
            return None
        fixed = discretisation.problem.settings.period
        if fixed and discretisation.period == fixed and factor < 1:
            return None
        other = discretisation.with_period(discretisation.period * factor)
        try:
            return (
                self._game(other, discretisation.problem.formula)
                if other.times != discretisation.times
                else None
            )
        except InputError:
            return None
