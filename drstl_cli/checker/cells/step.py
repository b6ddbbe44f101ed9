"""One step of the closed loop, for boxes of true states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Boxes, Flags, Floats, Integers, joined, pick
from drstl_cli.checker.cells.certificate import Precision
from drstl_cli.checker.cells.displacement import by_displacement
from drstl_cli.checker.cells.field import VectorField
from drstl_cli.checker.cells.flow import UNBOUNDED, UNFINISHED, Carried, flow
from drstl_cli.checker.cells.pace import Pace
from drstl_cli.checker.cells.update import update
from drstl_cli.checker.delay import phases
from drstl_cli.checker.initial import is_given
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
        self._spacing = np.array([[axis.spacing] for axis in problem.axes])
        self._tolerance = precision.tolerance * self._spacing
        self._rules = precision.rules
        limits = [(-np.inf, np.inf) if a.periodic else (a.low, a.high) for a in problem.axes]
        self._range = Interval(*np.array(limits).T[:, :, None])
        self._off_range = len(conditions) + 1
        self.work = 0  # substeps so far, weighted by the boxes of disturbances
        self.calls = 0  # batches of those

    def margin(self, condition: int, boxes: Boxes, time: Interval) -> Interval:
        variables = dict(zip(self._problem.state_names, map(Interval, *boxes), strict=False))
        with np.errstate(all="ignore"):
            return as_interval(self._margins[condition]({**variables, TIME: time}, INTERVALS)[0])

    def still_to_check(self, instant: int, guards: Flags) -> Flags:
        """Less those that hold by definition: at time 0, the initial set's own predicate."""
        given = [not instant and is_given(self._problem, each) for each in self._conditions]
        return np.asarray(guards & ~np.array(given, bool).reshape(-1, 1))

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
        if not controls.shape[1]:
            return boxes, np.zeros(0, np.intp)
        rank, loop = len(self._problem.axes), self._problem.loop
        states, last = (
            Interval(boxes.low[rows], boxes.high[rows]) for rows in (np.s_[:rank], np.s_[rank:])
        )
        with np.errstate(all="ignore"):
            if self._problem.is_discrete:
                ends = update(self._field, states, controls, Interval(times[0], times[0]))
                self._count(controls.shape[1])
                return ends, self.faults(ends, Interval(times[1], times[1]), holds)
            by_phase = []
            for span, acting in phases(loop, times, last, controls):
                fraction = (span[1] - span[0]) / (times[1] - times[0])
                states, faults = self._phase(states, acting, holds, span, fraction)
                by_phase.append(faults)
        if loop.is_delayed:
            states = Interval(*(np.vstack([corner, controls]) for corner in states))
        return states, reduce(lambda first, later: np.where(first == 0, later, first), by_phase)

    def _phase(
        self, boxes: Boxes, controls: Floats, holds: Flags, span: Sequence[float], fraction: float
    ) -> tuple[Boxes, Integers]:
        """By shared displacements where those keep to the limits, and else each box by itself."""
        if self._rules < 2 or not self._field.free.any():
            return self._flow(boxes, controls, holds, span, fraction)[::2]
        carry = partial(self._flow, holds=None, span=span, fraction=fraction)
        ends, swept, faults = by_displacement(
            self._field, boxes, controls, span, self._spacing, carry
        )
        faults = np.where(faults == 0, self.faults(swept, Interval(*span), holds), faults)
        if len(rest := faults.nonzero()[0]):
            alone = self._flow(
                pick(boxes, rest), controls[..., rest], holds[:, rest], span, fraction
            )
            (ends.low[:, rest], ends.high[:, rest]), faults[rest] = alone.ends, alone.faults
        return ends, faults

    def _flow(
        self,
        boxes: Boxes,
        controls: Floats,
        holds: Flags | None,
        span: Sequence[float],
        fraction: float,
    ) -> Carried:
        """In batches. Without `holds` there are no limits, not even the ranges."""

        def carried(batch: Integers) -> Carried:
            def limits(swept: Boxes, time: Interval, live: Integers) -> Integers:
                self._count(len(live))
                if holds is None:
                    return np.zeros(len(live), np.intp)
                return self.faults(swept, time, holds[:, batch[live]])

            own, acting = pick(boxes, batch), controls[..., batch]
            return flow(
                self._field, own, acting, span, limits, self._pace(own, acting, span[0], fraction)
            )

        count = controls.shape[-1]
        batches = np.array_split(np.arange(count), math.ceil(count / tuning.BATCH))
        ends, swept, faults = zip(*map(carried, batches), strict=True)
        return Carried(joined(*ends), joined(*swept), np.concatenate(faults))

    def _count(self, boxes: int) -> None:
        self.work += boxes * (3 + self._field.disturbance_boxes) // 4
        self.calls += 1

    def _pace(self, states: Boxes, controls: Floats, time: float, fraction: float) -> Pace:
        """For a phase that takes this fraction of its step."""
        substeps = 1 if self._field.is_constant else math.ceil(tuning.FIRST_SUBSTEPS * fraction)
        rates = self._field.rates(states, controls, Interval(time, time))
        return Pace(rates, substeps, self._tolerance, may_be_rough=self._rules > 1)

    def describe(self, fault: int) -> str:
        if fault == UNFINISHED:
            return "the dynamics change too sharply to be enclosed"
        if fault == UNBOUNDED:
            return "the dynamics may be undefined or unbounded"
        if fault == self._off_range:
            return "a state may leave its range"
        return f"`{describe(self._conditions[fault - 1])}` may not hold"
