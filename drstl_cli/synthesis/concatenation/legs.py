"""A leg: the reachable sets of one stage, tested against the stage before it at every duration.

Proposition 1 lets one backward pass serve every arrival time, as long as the target is the same
and so are the steps that lead up to it. Sample instants may be uneven, so that is checked.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from drstl_cli.hj.grid import Values
from drstl_cli.hj.margins import Margin
from drstl_cli.synthesis.concatenation.containment import OfPredicate, of_initial_set
from drstl_cli.synthesis.concatenation.operators import Stage
from drstl_cli.synthesis.concatenation.reachable import ReachableSets, Step
from drstl_cli.synthesis.concatenation.region import Region
from drstl_cli.synthesis.concatenation.slices import Containment, Slices

_NODES_AT_ONCE = 1 << 19  # small grids step many reachable sets back in one call


class TimedLeg(NamedTuple):
    departure: int
    arrival: int
    slices: Slices  # of the target


class _Pass(NamedTuple):
    arrival: int  # the latest of those that it serves
    slices: Slices


class _Test(NamedTuple):
    duration: int  # in steps
    from_start: bool


class Leg:
    """Without `shifting`, each arrival time gets a reachable set of its own."""

    def __init__(
        self,
        solver: ReachableSets,
        earlier: Stage | None,
        stage: Stage,
        standing: tuple[Margin, ...],
        shifting: bool = True,
    ) -> None:
        self.earlier, self.stage, self._solver = earlier, stage, solver
        self._standing, self._shifting = standing, shifting
        self.departures = earlier.instants if earlier else (0,)
        self.goals = tuple(dict.fromkeys(solver.margins(stage.goals) + standing))
        self._holds = [(first, solver.margins([kept])[0]) for first, kept in stage.holds]
        self._known: dict[tuple[float, _Pass], dict[_Test, Containment]] = defaultdict(dict)

    def step(self, instant: int) -> Step:
        """The step that follows an instant."""
        times = self._solver.discretisation.times
        holds = (*self._standing, *(kept for first, kept in self._holds if first <= instant))
        length = float(f"{times[instant + 1] - times[instant]:.10g}")
        return Step(length, tuple(dict.fromkeys(holds)))

    @cached_property
    def shifts(self) -> dict[int, int]:
        """For each arrival, the latest one whose reachable set it can use."""
        kinds = {step: number for number, step in enumerate(self._steps)}
        sequence = [kinds[step] for step in self._steps]
        shifts: dict[int, int] = {}
        passes: list[int] = []
        for arrival in reversed(self.stage.instants):
            count, first = max(arrival - self.departures[0], 0), self.departures[0]
            alike = (
                n for n in passes if sequence[n - first - count : n - first] == sequence[:count]
            )
            shifts[arrival] = next(alike, arrival) if self._shifting else arrival
            if shifts[arrival] == arrival:
                passes.append(arrival)
        return shifts

    def contained(
        self, level: float, timed_legs: Iterable[TimedLeg]
    ) -> dict[TimedLeg, Containment]:
        """For each timed leg, the slices of the earlier set from all of which it can be made."""
        questions = {
            timed_leg: (
                _Pass(self.shifts[timed_leg.arrival], timed_leg.slices),
                _Test(timed_leg.arrival - timed_leg.departure, timed_leg.departure == 0),
            )
            for timed_leg in timed_legs
        }
        untried: dict[_Pass, set[_Test]] = defaultdict(set)
        for backward, test in questions.values():
            if test not in self._known[level, backward]:
                untried[backward].add(test)
        passes, size = list(untried.items()), max(_NODES_AT_ONCE // self._solver.grid.nodes, 1)
        for start in range(0, len(passes), size):
            self._solve(level, dict(passes[start : start + size]))
        return {
            timed_leg: self._known[level, p][test] for timed_leg, (p, test) in questions.items()
        }

    @cached_property
    def _steps(self) -> list[Step]:
        return [self.step(n) for n in range(self.departures[0], self.stage.instants[-1])]

    @cached_property
    def _of_predicate(self) -> OfPredicate:
        assert self.earlier is not None
        goals = self._solver.margins(self.earlier.goals)
        return OfPredicate(self._solver, Region(goals, self._standing, self._solver.grid))

    def _solve(self, level: float, tests: dict[_Pass, set[_Test]]) -> None:
        """Step the passes back side by side, and keep only the two latest slices of each."""
        solver = self._solver
        live = {p: solver.target(level, self.goals, p.slices) for p in tests}
        for backward, values in live.items():
            for test in tests[backward] & {_Test(0, True), _Test(0, False)}:
                self._known[level, backward][test] = (
                    of_initial_set(solver, solver.no_step(level, self.goals, values))
                    if test.from_start
                    else Containment(solver.grid.saturation)  # the obstacles end as it is met
                )
        longest = {p: max(wanted).duration for p, wanted in tests.items()}
        for duration in range(1, max(longest.values()) + 1):
            groups: dict[Step, list[_Pass]] = defaultdict(list)
            for backward in (p for p in tests if longest[p] >= duration):
                groups[self._steps[backward.arrival - duration - self.departures[0]]].append(
                    backward
                )
            for step, members in groups.items():
                stepped = solver.step_back(level, [live[p] for p in members], step)
                for backward, now in zip(members, stepped, strict=True):
                    for test in tests[backward] & {_Test(duration, True), _Test(duration, False)}:
                        found = self._test(level, test, step, now, live[backward])
                        self._known[level, backward][test] = found
                    live[backward] = now

    def _test(
        self, level: float, test: _Test, step: Step, now: Values, later: Values
    ) -> Containment:
        if test.from_start:
            return of_initial_set(self._solver, self._solver.one_step(level, step, now, later))
        return self._of_predicate(level, step, now, later)
