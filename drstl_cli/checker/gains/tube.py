"""Checks a funnel: propagates the closed loop's reachable set, and tests the formula on it.

The set is a tube of zonotopes. For an infinite horizon, see `_Tube.repeat`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import NoReturn

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Flags
from drstl_cli.checker.claim import fault_in_claim
from drstl_cli.checker.failure import Failure, Limit, RefusedError
from drstl_cli.checker.gains.certificate import Funnel, Stage
from drstl_cli.checker.gains.conditions import Conditions
from drstl_cli.checker.gains.enclosure import NotEnclosedError, padded
from drstl_cli.checker.gains.idle import idle_states, out_of_range, resting_states
from drstl_cli.checker.gains.law import law_of
from drstl_cli.checker.gains.loop import ClosedLoop
from drstl_cli.checker.gains.pieces import Piece
from drstl_cli.checker.gains.relaxation import Relaxation
from drstl_cli.checker.gains.shape import fault_in_shape
from drstl_cli.checker.gains.steering import Steering
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.checker.initial import is_given
from drstl_cli.checker.transitions import RemainderTracker
from drstl_cli.expression.intervals import INTERVALS, Interval
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING, Transition
from drstl_cli.stl.formula import describe

hull, sub = INTERVALS["hull"], INTERVALS["sub"]

# Called with the instant and each piece, with its command, and then each sweep of the next step.
Watcher = Callable[[int, Zonotope | Sweep], None]


def check(
    problem: Problem, funnel: Funnel, bound: float, watch: Watcher = lambda instant, states: None
) -> Failure | None:
    """Return None if the law meets the formula under every disturbance within the bound.

    Otherwise return the first thing that could not be shown, which need not be a true violation.
    Only `problem` is trusted. `_Tube.follow` takes the steps that docs/checkers.md lists. `watch`
    is called with each set of the tube: see `Watcher`.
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


class _Tube:
    """The reachable set: every run lies in one of the `pieces`, until all have met the formula."""

    def __init__(self, problem: Problem, funnel: Funnel, bound: float, watch: Watcher) -> None:
        self._problem, self._funnel, self._watch = problem, funnel, watch
        feedback, table = law_of(problem, funnel)
        self._loop = ClosedLoop(problem, bound, funnel.precision, [*feedback.memory.values()])
        self._steering = Steering(self._loop.plant, self._loop.rows, feedback, table)
        conditions = Conditions(self._loop.plant, len(feedback.memory))
        self._tests = list(map(conditions.test_of, funnel.conditions))
        self._times, self._is_idle = funnel.times, idle_states(self._loop.plant, feedback.reads)
        if problem.is_discrete and (period := problem.settings.period):  # use the model's own times
            self._times = tuple(period * step for step in range(len(self._times)))
        self.instant, self.pieces = 0, [Piece(self._loop.start(), frozenset())]

    def follow(self) -> None:
        funnel, layers = self._funnel, self._funnel.automaton.layers
        obligations = RemainderTracker(self._problem, funnel.automaton, funnel.conditions, stride=1)
        while True:
            self._refuse(not layers[self.instant], "the formula is not met by the last instant")
            is_last = layers[self.instant][0].transitions[0].target == ACCEPTING
            stage, pieces = self._stage, self._regrouped()
            moves = [
                (origin, Transition(_numbers(guards), _numbers(holds), ACCEPTING if is_last else n))
                for n, (guards, holds) in enumerate(zip(stage.guards, stage.holds, strict=True))
                for origin in pieces[n].origins
            ]
            is_illegal = obligations.take(self.instant, moves) is not None
            self._refuse(is_illegal, "the formula asks for more than the funnel promises")
            if funnel.settling and self.instant == len(funnel.gains) - 1:
                self.repeat()
                return
            self._enter(pieces)
            if is_last and not stage.holds.any():
                for _, states in self._live():
                    self._watch(self.instant, states)
                return
            self._refuse(self.instant == len(funnel.gains), "the formula is not met by the end")
            self.step()
            if is_last:
                return
            self.instant += 1

    def step(self, f: Relaxation | None = None) -> Interval:
        """Apply the law and move one step, with all checks. Return a box round all sets visited."""
        boxes, times = [], self._times[self.instant : self.instant + 2]
        for number, before in self._live():
            holds, decided = _numbers(self._stage.holds[number]), self._decided(number, before)
            self._check_handover(before)
            self._check_decision(decided)
            self._watch(self.instant, decided)
            low, high = decided.box
            try:
                for states in self._loop.moved(decided, times, f):
                    if isinstance(states, Sweep):
                        self._watch(self.instant, states)
                    self._check(states, holds if self._is_held_on(states) else ())
                    low, high = np.minimum(low, states.box.low), np.maximum(high, states.box.high)
            except NotEnclosedError:
                reason = "the dynamics may be undefined, or too fast for the substeps"
                self._give_way(reason, None, decided)
            assert isinstance(states, Zonotope)
            self._put(number, states)
            boxes.append(Interval(low, high))
        box: Interval = reduce(hull, boxes)
        return box

    def repeat(self) -> None:
        """Show that the last decision keeps its conditions for ever. Let j be `settling`.

        Take a box D that the tube stays in for j steps, and one relaxation of f over D. Let S be
        the set that this relaxation reaches in j steps from the whole of D. A run that has been in
        D for j steps is then in S. If one step from S is safe and stays in D, so is every later
        one.

        D is a box of (memory, x, u, t). An idle state need not stay in D, as nothing reads it. A
        resting state cannot leave D. The memory is not moved by f, so it may touch D's sides.
        """
        rows = self._loop.rows
        memory = rows.command.start - rows.memory.start
        is_excused = np.zeros(len(rows.lengths), bool)
        is_excused[rows.states] = self._is_idle | resting_states(self._loop.plant)
        is_excused[-1] = True  # the time
        boxes = [self._repeated_step() for _ in range(2 * self._funnel.settling)]
        domain = reduce(hull, boxes[self._funnel.settling :])
        for _ in range(tuning.MOST_TRIAL_BOXES):
            domain = hull(domain, padded(domain, Interval(*np.zeros_like(domain))))
            domain.low[-1], domain.high[-1] = self._times[-2:]  # nothing reads the time
            f = self._loop.relaxer.relax(Interval(domain.low[memory:], domain.high[memory:]))
            self._settle(domain, memory, f)
            low, high = self._repeated_step(f)
            touches = (domain.low <= low) & (high <= domain.high)
            is_inside = (domain.low < low) & (high < domain.high)
            if touches[:memory].all() and (is_inside[memory:] | is_excused).all():
                return
            domain = hull(domain, Interval(2 * low - domain.low, 2 * high - domain.high))
        self._refuse(True, "the tube does not settle")

    def _repeated_step(self, f: Relaxation | None = None) -> Interval:
        """Take the last step again, and return a box round the (memory, x, u, t) that occur."""
        rows = self._loop.rows
        self._turn_back()
        self._enter(self._regrouped())
        before = reduce(hull, (states.box for _, states in self._live()))
        during = self.step(f)
        inputs = rows.of_inputs(during, 0.5 if self._problem.loop.is_delayed else 1.0)
        sides = zip(hull(before, during), inputs, strict=True)
        return Interval(*(np.append(whole[rows.memory], rest) for whole, rest in sides))

    def _settle(self, domain: Interval, memory: int, f: Relaxation) -> None:
        """Set the tube to the S of `repeat`. Nothing is checked, as no run visits most of D."""
        rows, corners = self._loop.rows, np.zeros((2, self._loop.rows.size))
        corners[:, rows.memory], inputs = np.hsplit(np.array(domain), [memory])
        for acting in [rows.command, rows.last][: 1 + self._problem.loop.is_delayed]:
            corners[:, rows.inputs(acting)] = inputs
        corners[:, rows.time] = self._times[-2]
        self.pieces = [Piece(self._loop.of_box(Interval(*corners)), frozenset())]
        for _ in range(self._funnel.settling):
            self._turn_back()
            self.pieces = self._regrouped()
            for number, states in self._live():
                decided = self._decided(number, states, Interval(*corners[:, rows.command]))
                *_, end = self._loop.moved(decided, self._times[-2:], f)
                assert isinstance(end, Zonotope)
                self._put(number, end)

    def _turn_back(self) -> None:
        """Reset each piece's time to that of the last decision."""
        for number, states in self._live():
            self._put(number, states.at(self._loop.rows.time, self._times[-2]))

    def _regrouped(self) -> list[Piece]:
        """Return the pieces after this instant's changes. Earlier outcomes of tests are dropped."""
        pieces = [Piece(piece.states, frozenset([n])) for n, piece in enumerate(self.pieces)]
        try:
            for change in self._stage.changes:
                pieces = change.applied(pieces, partial(self._steering.test, self.instant))
        except IndexError:
            self._refuse(True, "a change names a piece or a test that is not there")
        self._refuse(len(pieces) != len(self._stage.guards), "the pieces do not cover the tube")
        return pieces

    def _enter(self, pieces: Sequence[Piece]) -> None:
        self.pieces = list(pieces)
        for number, states in self._live():
            self._check(states, _numbers(self._stage.guards[number]), is_first=not self.instant)

    def _live(self) -> Iterator[tuple[int, Zonotope]]:
        return ((n, each.states) for n, each in enumerate(self.pieces) if each.states is not None)

    def _put(self, number: int, states: Zonotope) -> None:
        self.pieces[number] = Piece(states, frozenset())

    def _decided(self, piece: int, states: Zonotope, within: Interval | None = None) -> Zonotope:
        funnel, n = self._funnel, self.instant
        if funnel.follows_limits:
            return self._steering.decided(states, n, self.pieces[piece].outcomes, within)
        return self._loop.decided(states, funnel.states[n], *funnel.linear(n))

    def _check_decision(self, states: Zonotope) -> None:
        """Check that the decision is finite or, for gains that must not clip, that it is linear.

        `ClosedLoop.decided` is one linear map. The gains equal that map only where no command is
        clipped, and where each periodic x - z that they read is under half a turn, so not wrapped.
        """
        rows, (low, high) = self._loop.rows, states.box
        if self._funnel.follows_limits:
            if not np.isfinite(high - low).all():
                self._give_way("the controller may be undefined or unbounded", None, states)
            return
        commands = zip(self._problem.controls, low[rows.command], high[rows.command], strict=True)
        for control, least, most in commands:
            if not (control.low <= least and most <= control.high):
                reason = f"the control {control.name} may leave its range"
                self._give_way(reason, Limit("control", control.name, self._now), states)
        if not any(axis.periodic for axis in self._problem.axes):
            return
        offsets = np.abs(self._offsets(states)).max(axis=0)
        is_read = [column.any() for column in self._funnel.linear(self.instant)[1].T]
        for axis, offset, read in zip(self._problem.axes, offsets, is_read, strict=False):
            if axis.periodic and read and not offset < 0.499 * axis.length:
                self._give_way(f"{axis.name} may be half a turn from its reference", None, states)

    def _check_handover(self, states: Zonotope) -> None:
        """Check that no run can be handed over to the fall-back controller.

        On a periodic axis the limits apply to the wrapped x - z. So they must be infinite unless
        x - z is under half a turn, where wrapping changes nothing.
        """
        if self._funnel.handover is None:
            return
        (least, most), (low, high) = self._funnel.handover[:, self.instant], self._offsets(states)
        turns = np.array([a.length if a.periodic else np.inf for a in self._problem.loop_axes])
        is_short = np.maximum(-low, high) < 0.499 * turns
        is_free = (least == -np.inf) & (most == np.inf)
        if not (is_free | (is_short & (least <= low) & (high <= most))).all():
            self._give_way("a run may be handed to the look-ahead", None, states)

    def _offsets(self, states: Zonotope) -> Interval:
        """Return bounds on the measured x - z, without wrapping."""
        box = Interval(*(corner[self._loop.rows.measured, None] for corner in states.box))
        measured = Interval(*(end[self._loop.seen, 0] for end in self._loop.sensor.widened(box)))
        offsets: Interval = sub(measured, self._funnel.states[self.instant])
        return offsets

    def _is_held_on(self, states: Zonotope | Sweep) -> bool:
        """Whether a step's holds apply to this set: its sweeps, or in discrete time its end."""
        return isinstance(states, Sweep) or self._problem.is_discrete

    def _check(
        self, states: Zonotope | Sweep, conditions: Sequence[int], is_first: bool = False
    ) -> None:
        low, high = states.box
        if not np.isfinite(high - low).all():
            self._give_way("the dynamics may be undefined or unbounded", None, states)
        if (name := out_of_range(self._problem, low, high, self._is_idle)) is not None:
            self._give_way(f"{name} may leave its range", Limit("range", name, self._now), states)
        for number in conditions:
            condition = self._funnel.conditions[number]
            is_known = is_first and is_given(self._problem, condition)
            if not (is_known or self._tests[number](states)):
                limit = Limit("condition", describe(condition), self._now)
                self._give_way(f"`{limit.name}` may not hold", limit, states)

    @property
    def _stage(self) -> Stage:
        return self._funnel.stage(self.instant)

    @property
    def _now(self) -> float:
        return self._funnel.times[self.instant]

    def _refuse(self, is_wrong: bool, reason: str) -> None:
        if is_wrong:
            self._give_way(reason, None, next(self._live())[1])

    def _give_way(self, reason: str, limit: Limit | None, states: Zonotope | Sweep) -> NoReturn:
        sides = zip(*(corner.tolist() for corner in states.box), strict=True)
        box = dict(zip(self._problem.state_names, sides, strict=False))
        layer = self._funnel.automaton.layers[self.instant]
        mode = layer[0].label if layer else "done"
        raise RefusedError(Failure(self._now, mode, box, reason, limit))


def _numbers(flags: Flags) -> tuple[int, ...]:
    return tuple(flags.nonzero()[0].tolist())
