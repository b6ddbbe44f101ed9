"""Legs: the parts of a mission that lead from one stage's set to the next one's.

Proposition 1 lets one backward pass serve every arrival time, as long as the target is the same and
so are the steps that lead up to it. Sample instants may be uneven, so that is checked.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from drstl_cli.engines.grid.concatenation.containment import OfPredicate, of_initial_set
from drstl_cli.engines.grid.concatenation.operators import Stage
from drstl_cli.engines.grid.concatenation.reachable import LegStep, ReachableSets
from drstl_cli.engines.grid.concatenation.set_points import SetPoints
from drstl_cli.engines.grid.concatenation.slices import Containment, Slices
from drstl_cli.hj.grid import Values
from drstl_cli.hj.margins import Margin
from drstl_cli.machine.memory import BLOCK


class TimedLeg(NamedTuple):
    """One choice of a leg's departure and arrival instants, and of the slices that it aims for."""

    departure: int
    arrival: int
    slices: Slices  # of the target


class _Pass(NamedTuple):
    """One backward pass from a target, which may serve several arrival times."""

    arrival: int  # the latest of those that it serves
    slices: Slices


class _Test(NamedTuple):
    """One containment test along a pass: of the initial set, or of the earlier stage's set."""

    duration: int  # in steps
    from_start: bool


class Leg:
    """The reach-avoid problem from the earlier stage's set, or the initial set, to a stage's set.

    It computes the stage's backward reachable sets, and tests at each duration whether they hold
    the earlier set.
    """

    def __init__(
        self,
        reachable: ReachableSets,
        earlier: Stage | None,
        stage: Stage,
        standing: tuple[Margin, ...],
    ) -> None:
        self.earlier, self.stage, self._reachable = earlier, stage, reachable
        self._standing = standing
        self.departures = earlier.instants if earlier else (0,)
        self.goals = tuple(dict.fromkeys(reachable.margins(stage.goals) + standing))
        self._holds = [(first, reachable.margins([kept])[0]) for first, kept in stage.holds]
        self._known: dict[tuple[float, _Pass], dict[_Test, Containment]] = defaultdict(dict)

    def step(self, instant: int) -> LegStep:
        """The step that follows an instant."""
        times = self._reachable.discretisation.times
        holds = (*self._standing, *(kept for first, kept in self._holds if first <= instant))
        length = float(f"{times[instant + 1] - times[instant]:.10g}")
        return LegStep(length, tuple(dict.fromkeys(holds)))

    @cached_property
    def shifts(self) -> dict[int, int]:
        """For each arrival, the latest one whose reachable set it can use (Proposition 1)."""
        kinds = {step: number for number, step in enumerate(self._steps)}
        sequence = [kinds[step] for step in self._steps]
        shifts: dict[int, int] = {}
        passes: list[int] = []
        for arrival in reversed(self.stage.instants):
            count, first = max(arrival - self.departures[0], 0), self.departures[0]
            alike = (
                n for n in passes if sequence[n - first - count : n - first] == sequence[:count]
            )
            shifts[arrival] = next(alike, arrival)
            if shifts[arrival] == arrival:
                passes.append(arrival)
        return shifts

    def contained(
        self, level: float, timed_legs: Iterable[TimedLeg]
    ) -> dict[TimedLeg, Containment]:
        """For each choice of times, the slices of the earlier set that the reachable set holds."""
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
        passes = list(untried.items())
        size = max(BLOCK // self._reachable.grid.nodes, 1)
        for start in range(0, len(passes), size):
            self._solve(level, dict(passes[start : start + size]))
        return {
            timed_leg: self._known[level, p][test] for timed_leg, (p, test) in questions.items()
        }

    @cached_property
    def _steps(self) -> list[LegStep]:
        return [self.step(n) for n in range(self.departures[0], self.stage.instants[-1])]

    @cached_property
    def _of_predicate(self) -> OfPredicate:
        assert self.earlier is not None
        goals = self._reachable.margins(self.earlier.goals)
        return OfPredicate(self._reachable, SetPoints(goals, self._standing, self._reachable.grid))

    def _solve(self, level: float, tests: dict[_Pass, set[_Test]]) -> None:
        """LegStep the passes back side by side, and keep only the two latest slices of each."""
        reachable = self._reachable
        live = {p: reachable.target(level, self.goals, p.slices) for p in tests}
        for backward, values in live.items():
            for test in tests[backward] & {_Test(0, True), _Test(0, False)}:
                self._known[level, backward][test] = (
                    of_initial_set(reachable, reachable.no_step(level, self.goals, values))
                    if test.from_start
                    else Containment(reachable.grid.saturation)  # the obstacles end as it is met
                )
        longest = {p: max(wanted).duration for p, wanted in tests.items()}
        for duration in range(1, max(longest.values()) + 1):
            groups: dict[LegStep, list[_Pass]] = defaultdict(list)
            for backward in (p for p in tests if longest[p] >= duration):
                groups[self._steps[backward.arrival - duration - self.departures[0]]].append(
                    backward
                )
            for step, members in groups.items():
                stepped = reachable.step_back(level, [live[p] for p in members], step)
                for backward, now in zip(members, stepped, strict=True):
                    for test in tests[backward] & {_Test(duration, True), _Test(duration, False)}:
                        found = self._test(level, test, step, now, live[backward])
                        self._known[level, backward][test] = found
                    live[backward] = now

    def _test(
        self, level: float, test: _Test, step: LegStep, now: Values, later: Values
    ) -> Containment:
        if test.from_start:
            return of_initial_set(
                self._reachable, self._reachable.one_step(level, step, now, later)
            )
        return self._of_predicate(level, step, now, later)
