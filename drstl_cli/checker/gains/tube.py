"""Runs a gain schedule forward as a tube of zonotopes. It is proved if that meets the formula.

For ever, see `_Tube.repeat`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NoReturn

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.claim import fault_in_claim
from drstl_cli.checker.failure import Failure, Limit, RefusedError
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.conditions import Conditions
from drstl_cli.checker.gains.enclosure import NotEnclosedError, padded
from drstl_cli.checker.gains.idle import idle_states, resting_states
from drstl_cli.checker.gains.loop import ClosedLoop
from drstl_cli.checker.gains.relaxation import Relaxation
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.checker.initial import is_given
from drstl_cli.checker.transitions import RemainderTracker
from drstl_cli.expression.intervals import INTERVALS, Interval
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import describe

hull, sub = INTERVALS["hull"], INTERVALS["sub"]

# Is shown the tube at each instant, with its command, and each sweep of the step that follows.
Watcher = Callable[[int, Zonotope | Sweep], None]


def check(
    problem: Problem, funnel: Funnel, bound: float, watch: Watcher = lambda instant, states: None
) -> Failure | None:
    """None if the gains meet the formula under every disturbance within the bound.

    Otherwise the first thing that could not be shown, which need not be a true violation. Only
    `problem` is trusted. `_Tube.follow` takes the steps that docs/checkers.md lists.
    """
    cycle_start = len(funnel.gains) - 1 if funnel.settling else None
    fault = fault_in_shape(problem, funnel) or fault_in_claim(
        problem, funnel.times, cycle_start, bound
    )
    if fault:
        return Failure(0.0, "start", {}, fault)
    try:
        with np.errstate(all="ignore"):
            _Tube(problem, funnel, bound, watch).follow()
    except RefusedError as refusal:
        return refusal.failure
    return None


def fault_in_shape(problem: Problem, funnel: Funnel) -> str | None:
    decisions, controls = len(funnel.times) - 1, len(problem.controls)
    tables, states = (funnel.states, funnel.controls, funnel.gains), len(problem.loop_axes)
    shapes = [(decisions, states), (decisions, controls), (decisions, controls, states)]
    if [table.shape for table in tables] != shapes:
        return "the gains do not fit the problem and the instants"
    if not all(np.isfinite(table).all() for table in tables):
        return "a gain or a reference is not a finite number"
    if any(
        control.values is not None and control.low < control.high for control in problem.controls
    ):
        return "gains cannot keep to a control's finite set of values"
    if list(funnel.conditions) != conditions_of(problem.formula):
        return "the conditions are not those of the formula"
    if {funnel.guards.shape, funnel.holds.shape} != {(decisions + 1, len(funnel.conditions))}:
        return "the conditions do not fit the instants"
    precision = funnel.precision
    if not (
        0 < precision.substeps <= tuning.MOST_SUBSTEPS
        and 0 <= funnel.settling <= tuning.MOST_SETTLING
    ):
        return "the counts of steps are out of range"
    if not (
        2 <= precision.generators <= tuning.MOST_GENERATORS and 0 <= (precision.padding or 0) <= 1
    ):
        return "the checker's precision is out of range"
    for cuts in precision.events, precision.openings:
        if cuts.ndim != 1 or not (np.diff(cuts, prepend=0) > 0).all():
            return "the ends of the substeps do not rise from 0"
    if 2 * controls + states > tuning.MOST_ROWS:
        return "the problem has too many controls"
    return None


class _Tube:
    """Every run that has yet to meet the formula lies in `states`."""

    def __init__(self, problem: Problem, funnel: Funnel, bound: float, watch: Watcher) -> None:
        self._problem, self._funnel, self._watch = problem, funnel, watch
        self._loop = ClosedLoop(problem, bound, funnel.precision)
        self._tests = list(map(Conditions(problem).test_of, funnel.conditions))
        self._times, self._is_idle = funnel.times, idle_states(problem, funnel.gains)
        if problem.is_discrete and (period := problem.settings.period):  # they are the model's own
            self._times = tuple(period * step for step in range(len(self._times)))
        self.instant, self.states = 0, self._loop.start()

    def follow(self) -> None:
        funnel, layers = self._funnel, self._funnel.automaton.layers
        obligations = RemainderTracker(self._problem, funnel.automaton, funnel.conditions, stride=1)
        while True:
            self._refuse(not layers[self.instant], "the formula is not met by the last instant")
            (transition,) = layers[self.instant][0].transitions
            is_illegal = obligations.advance(self.instant, [(0, 0)]) is not None
            self._refuse(is_illegal, "the formula asks for more than the funnel promises")
            self._check(self.states, transition.guards, is_first=not self.instant)
            if transition.accepts_now:
                self._watch(self.instant, self.states)
                return
            self._refuse(self.instant == len(funnel.gains), "the formula is not met by the end")
            if funnel.settling and self.instant == len(funnel.gains) - 1:
                self.repeat()
                return
            self.step()
            if transition.target == ACCEPTING:
                return
            self.instant += 1

    def step(self, f: Relaxation | None = None) -> Interval:
        """Decide and move, and check all on the way. Gives the box round all that occurs."""
        loop = self._loop
        holds = self._funnel.automaton.layers[self.instant][0].transitions[0].holds
        self.states = self._decided(self.states)
        self._check_decision()
        self._watch(self.instant, self.states)
        low, high = self.states.box
        try:
            for states in loop.moved(self.states, self._times[self.instant : self.instant + 2], f):
                if isinstance(states, Sweep):
                    self._watch(self.instant, states)
                self._check(states, holds if self._is_held_on(states) else ())
                low, high = np.minimum(low, states.box.low), np.maximum(high, states.box.high)
        except NotEnclosedError:
            self._refuse(True, "the dynamics may be undefined, or too fast for the substeps")
        assert isinstance(states, Zonotope)
        self.states = states
        return Interval(low, high)

    def repeat(self) -> None:
        """Shows that the last decision keeps its conditions for ever. Let j be `settling`.

        Take a box D that the tube stays in for j steps, and one relaxation of f over D. Let S be
        where that relaxation leads in j steps from the whole of D. A run that has been in D for j
        steps is then in S. If one step from S is safe and stays in D, so is every later one.

        An idle state need not stay in D, as nothing reads it. One that rests cannot leave.
        """
        is_excused = np.zeros(len(self._loop.rows.lengths), bool)
        is_excused[self._loop.rows.states] = self._is_idle | resting_states(self._problem)
        is_excused[-1] = True  # the time
        boxes = [self._repeated_step() for _ in range(2 * self._funnel.settling)]
        domain = reduce(hull, boxes[self._funnel.settling :])
        for _ in range(tuning.MOST_TRIAL_BOXES):
            domain = hull(domain, padded(domain, Interval(*np.zeros_like(domain))))
            domain.low[-1], domain.high[-1] = self._times[-2:]  # f does not read the time
            f = self._loop.relaxer.relax(domain)
            self.states = self._settled(domain, f)
            low, high = self._repeated_step(f)
            if ((domain.low < low) & (high < domain.high) | is_excused).all():
                return
            domain = hull(domain, Interval(2 * low - domain.low, 2 * high - domain.high))
        self._refuse(True, "the tube does not settle")

    def _repeated_step(self, f: Relaxation | None = None) -> Interval:
        """Gives the box of the (x, u, t) that occur."""
        self.states = self.states.at(self._loop.rows.time, self._times[-2])
        self._check(
            self.states, self._funnel.automaton.layers[self.instant][0].transitions[0].guards
        )
        share = 0.5 if self._problem.loop.is_delayed else 1.0
        return self._loop.rows.of_inputs(self.step(f), share)

    def _settled(self, domain: Interval, f: Relaxation) -> Zonotope:
        """S. Nothing is checked on the way, as most of D is no state that a run is in."""
        rows, corners = self._loop.rows, np.zeros((2, self._loop.rows.size))
        for acting in [rows.command, rows.last][: 1 + self._problem.loop.is_delayed]:
            corners[:, rows.inputs(acting)] = domain
        corners[:, rows.time] = self._times[-2]
        states = self._loop.of_box(Interval(*corners))
        for _ in range(self._funnel.settling):
            decided = self._decided(states.at(rows.time, self._times[-2]))
            *_, end = self._loop.moved(decided, self._times[-2:], f)
            assert isinstance(end, Zonotope)
            states = end
        return states

    def _decided(self, states: Zonotope) -> Zonotope:
        funnel, n = self._funnel, self.instant
        return self._loop.decided(states, funnel.states[n], funnel.controls[n], funnel.gains[n])

    def _check_decision(self) -> None:
        rows, (low, high) = self._loop.rows, self.states.box
        commands = zip(self._problem.controls, low[rows.command], high[rows.command], strict=True)
        for control, least, most in commands:
            if not (control.low <= least and most <= control.high):
                reason = f"the control {control.name} may leave its range"
                self._give_way(reason, Limit("control", control.name, self._now), self.states)
        if not any(axis.periodic for axis in self._problem.axes):
            return
        # The controller takes x - z the short way round, which must then be the way that it is.
        measured = self._loop.sensor.widened(
            Interval(low[rows.measured, None], high[rows.measured, None])
        )
        offsets = np.abs(sub(measured, self._funnel.states[self.instant][:, None])).max(axis=(0, 2))
        is_read = self._funnel.gains[self.instant].any(axis=0)
        for axis, offset, read in zip(self._problem.axes, offsets, is_read, strict=False):
            if axis.periodic and read:
                is_near = offset < 0.499 * axis.length
                self._refuse(not is_near, f"{axis.name} may be half a turn from its reference")

    def _is_held_on(self, states: Zonotope | Sweep) -> bool:
        """A step's conditions hold on its sweeps, or in discrete time at its end."""
        return isinstance(states, Sweep) or self._problem.is_discrete

    def _check(
        self, states: Zonotope | Sweep, conditions: Sequence[int], is_first: bool = False
    ) -> None:
        low, high = states.box
        self._refuse(
            not np.isfinite(high - low).all(), "the dynamics may be undefined or unbounded"
        )
        sides = zip(self._problem.axes, low.tolist(), high.tolist(), self._is_idle, strict=False)
        for axis, least, most, is_idle in sides:
            if not (axis.periodic or is_idle or (axis.low <= least and most <= axis.high)):
                limit = Limit("range", axis.name, self._now)
                self._give_way(f"{axis.name} may leave its range", limit, states)
        for number in conditions:
            condition = self._funnel.conditions[number]
            is_known = is_first and is_given(self._problem, condition)
            if not (is_known or self._tests[number](states)):
                limit = Limit("condition", describe(condition), self._now)
                self._give_way(f"`{limit.name}` may not hold", limit, states)

    @property
    def _now(self) -> float:
        return self._funnel.times[self.instant]

    def _refuse(self, is_wrong: bool, reason: str) -> None:
        if is_wrong:
            self._give_way(reason, None, self.states)

    def _give_way(self, reason: str, limit: Limit | None, states: Zonotope | Sweep) -> NoReturn:
        sides = zip(*(corner.tolist() for corner in states.box), strict=True)
        box = dict(zip(self._problem.state_names, sides, strict=False))
        layer = self._funnel.automaton.layers[self.instant]
        mode = layer[0].label if layer else "done"
        raise RefusedError(Failure(self._now, mode, box, reason, limit))
