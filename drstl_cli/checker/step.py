"""One step of the closed loop, for boxes of true states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.cells import Boxes, Flags, Floats, Integers, joined, pick
from drstl_cli.checker.certificate import Precision
from drstl_cli.checker.delay import phases
from drstl_cli.checker.field import VectorField
from drstl_cli.checker.flow import UNBOUNDED, UNFINISHED, flow
from drstl_cli.checker.pace import Pace
from drstl_cli.checker.update import update
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import TIME
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import in_literals, seamless, strict_margin
from drstl_cli.stl.formula import Formula, describe


class Stepper:
    """Checks conditions on boxes, and carries them over a step.

    Boxes have a row for each of the problem's `loop_axes`. A *fault* is a number that `describe`
    puts in words. It is 0 if all is well.
    """

    def __init__(
        self,
        problem: Problem,
        bound: float,
        conditions: Sequence[Formula],
        precision: Precision,
    ) -> None:
        self._problem, self._conditions = problem, conditions
        self._field = VectorField(problem, bound)
        sets = (seamless(in_literals(c, problem.settings.margin)) for c in conditions)
        self._margins = [Program([split_at_seams(strict_margin(each))]) for each in sets]
        self._tolerance = np.array([[precision.tolerance * a.spacing] for a in problem.axes])
        self._rules = precision.rules
        limits = [(-np.inf, np.inf) if a.periodic else (a.low, a.high) for a in problem.axes]
        self._range = Interval(*np.array(limits).T[:, :, None])
        self._off_range = len(conditions) + 1
        self.work = 0  # substeps so far, weighted by the boxes of disturbances

    def margin(self, condition: int, boxes: Boxes, time: Interval) -> Interval:
        variables = dict(zip(self._problem.state_names, map(Interval, *boxes), strict=False))
        with np.errstate(all="ignore"):
            return as_interval(self._margins[condition]({**variables, TIME: time}, INTERVALS)[0])

    def still_to_check(self, instant: int, guards: Flags) -> Flags:
        """Less those that hold by definition: at time 0, the initial set's own predicate."""
        given = self._problem.initial.predicate
        if instant or given is None or self._problem.settings.margin:
            return guards
        return np.asarray(
            guards & np.array([[c != given] for c in self._conditions], bool).reshape(-1, 1)
        )

    def faults(self, boxes: Boxes, time: Interval, needed: Flags) -> Integers:
        """Whether boxes lie in the states' ranges and meet conditions, flagged (condition, box)."""
        low, high = (corner[: len(self._problem.axes)] for corner in boxes)
        inside = ((self._range.low <= low) & (high <= self._range.high)).all(axis=0)
        faults = np.where(inside, 0, self._off_range)
        faults[~np.isfinite(high - low).all(axis=0)] = UNBOUNDED
        for condition in np.flatnonzero(needed.any(axis=1)).tolist():
            holds = self.margin(condition, boxes, time).low >= 0
            faults[needed[condition] & ~np.asarray(holds)] = condition + 1
        return faults

    def step(
        self, boxes: Boxes, controls: Floats, holds: Flags, times: Sequence[float]
    ) -> tuple[Boxes, Integers]:
        """Where boxes end under their controls, and their faults on the way."""
        ends, faults = [pick(boxes, slice(0))], [np.zeros(0, np.intp)]
        batches = math.ceil(controls.shape[1] / tuning.BATCH)
        for batch in np.array_split(np.arange(controls.shape[1]), batches) if batches else ():
            with np.errstate(all="ignore"):
                end, fault = self._carry(
                    pick(boxes, batch), controls[:, batch], holds[:, batch], times
                )
            ends.append(end)
            faults.append(fault)
        return joined(*ends), np.concatenate(faults)

    def _carry(
        self, boxes: Boxes, controls: Floats, holds: Flags, times: Sequence[float]
    ) -> tuple[Boxes, Integers]:
        def limits(swept: Boxes, time: Interval, live: Integers) -> Integers:
            self.work += len(live) * (3 + self._field.disturbance_boxes) // 4
            return self.faults(swept, time, holds[:, live])

        rank, loop = len(self._problem.axes), self._problem.loop
        states = Interval(boxes.low[:rank], boxes.high[:rank])
        if self._problem.is_discrete:
            ends = update(self._field, states, controls, Interval(times[0], times[0]))
            return ends, limits(ends, Interval(times[1], times[1]), np.arange(holds.shape[1]))
        last, by_phase = Interval(boxes.low[rank:], boxes.high[rank:]), []
        for span, acting in phases(loop, times, last, controls):
            pace = self._pace(states, acting, span[0], (span[1] - span[0]) / (times[1] - times[0]))
            states, faults = flow(self._field, states, acting, span, limits, pace)
            by_phase.append(faults)
        faults = reduce(lambda first, later: np.where(first == 0, later, first), by_phase)
        if loop.is_delayed:
            states = Interval(*(np.vstack([corner, controls]) for corner in states))
        return states, faults

    def _pace(self, states: Boxes, controls: Floats, time: float, share: float) -> Pace:
        """For a phase that takes this share of its step."""
        substeps = 1 if self._field.is_constant else math.ceil(tuning.FIRST_SUBSTEPS * share)
        rates = self._field.rates(states, controls, Interval(time, time))
        return Pace(rates, substeps, self._tolerance, may_be_rough=self._rules > 1)

    def describe(self, fault: int) -> str:
        if fault == UNFINISHED:
            return "the dynamics change too sharply to be enclosed"
        if fault == UNBOUNDED:
            return "the dynamics may be undefined or unbounded"
        if fault == self._off_range:
            return "the state may leave the grid's range"
        return f"`{describe(self._conditions[fault - 1])}` may not hold"
