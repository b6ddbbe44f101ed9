"""Runs a controller forward as a tube of boxes. If every box meets the formula, it is proved.

For ever, the tube must instead come back into cells from the whole of which it has set out.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Integers, pick
from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.cells.entry import by_measurement, by_true_state
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.cells.tree import NO_CELL, Cells
from drstl_cli.checker.claim import fault_in_claim
from drstl_cli.checker.failure import Failure, RefusedError
from drstl_cli.checker.initial import first_boxes
from drstl_cli.checker.sensor import Sensor
from drstl_cli.checker.transitions import RemainderTracker, TransitionTable
from drstl_cli.expression.intervals import Interval
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING


def check(
    problem: Problem,
    certificate: Certificate,
    bound: float,
    on_instant: Callable[[int, Boxes], None] = lambda instant, boxes: None,
) -> Failure | None:
    """None if the controller meets the formula under every disturbance within the bound.

    Otherwise the first thing that could not be shown, which need not be a true violation. Only
    `problem` is trusted. `on_instant` is shown the tube's boxes, with corners shaped (axis, box).

    The loop below takes the steps that docs/checkers.md lists.
    """
    times, start = certificate.automaton.times, certificate.cycle_start
    if fault := fault_in_claim(problem, times, start, bound) or _fault_in_shape(certificate):
        return Failure(0.0, "start", {}, fault)
    if problem.loop.unmeasured:
        return Failure(0.0, "start", {}, "cells read every state, and one is not measured")
    try:
        tube = _Tube(problem, certificate, bound)
        while len(tube.modes):
            if certificate.folded(tube.instant) < tube.instant:
                tube.enter_cycle()  # it is back in cells from all of which it has been followed
                break
            numbers, controls = tube.enter_cells()
            on_instant(tube.instant, tube.boxes)
            tube.flow(tube.take_transitions(numbers), controls)
    except RefusedError as refusal:
        return refusal.failure
    return None


def _fault_in_shape(certificate: Certificate) -> str | None:
    start, instants = certificate.cycle_start, len(certificate.automaton.times)
    if start is not None and not start < len(certificate.cells) < instants - 1:
        return "the instants do not reach the formula's horizon, or a cycle after it"
    return "nested operators act at no instant" if certificate.stride < 1 else None


class _Tube:
    """Every run that has yet to meet the formula lies in one of `boxes`, in that box's mode."""

    def __init__(self, problem: Problem, certificate: Certificate, bound: float) -> None:
        self._problem, self._certificate = problem, certificate
        self._automaton, conditions = certificate.automaton, certificate.conditions
        self._times = self._automaton.times
        if problem.is_discrete and (period := problem.settings.period):  # they are the model's own
            self._times = tuple(period * step for step in range(len(self._times)))
        self._sensor, self._cycle_start = Sensor(problem), certificate.cycle_start
        self._stepper = Stepper(problem, bound, conditions, certificate.precision)
        self._obligations = RemainderTracker(
            problem, self._automaton, conditions, certificate.stride
        )
        self._allowed = np.flatnonzero(list(map(problem.allows, certificate.controls.tolist())))
        self.instant, self.boxes = 0, first_boxes(problem)
        self.modes: Integers = np.zeros(self.boxes.low.shape[1], np.intp)

    def enter_cells(self) -> tuple[Integers, Integers]:
        """Sort the tube into hulls, each of which has one decision.

        Gives the number of each hull's transition, and the row of its control.
        """
        trees, layer = self._certificate.cells, self._automaton.layers[self.instant]
        self._refuse(self.instant >= len(trees), "the controller has no cells for this instant")
        cells, sensor = trees[self.instant], self._sensor
        is_forest = cells.modes == len(layer) and cells.is_tree(len(sensor.axes))
        self._refuse(not is_forest, "the controller's cells do not form a tree for each mode")

        leaves = self.enter_cycle() if self.instant == self._cycle_start else self._enter(cells)
        numbers, controls = (a[leaves].astype(np.intp) for a in (cells.transition, cells.control))
        self._refuse(numbers == NO_CELL, "the state may lie in no cell of the controller")
        self._refuse(
            ~np.isin(controls, self._allowed), "the control is not one that the problem allows"
        )
        return numbers, controls

    def enter_cycle(self) -> Integers:
        """The tube must lie in the cycle's first cells. It goes on from the whole of them all."""
        assert self._cycle_start is not None
        cells, sensor = self._certificate.cells[self._cycle_start], self._sensor
        self._refuse(self.modes != 0, "the cycle is entered in another mode than its own")
        entered = self._enter(cells)
        self._refuse(cells.transition[entered] == NO_CELL, "the tube does not close on itself")
        everywhere = Interval(*np.full((2, len(sensor.axes), 1), [[[-np.inf]], [[np.inf]]]))
        leaves = cells.overlaps(everywhere, np.zeros(1, np.intp))[1]
        leaves = leaves.compress(cells.transition[leaves] != NO_CELL)
        self.boxes = sensor.all_within(pick(cells.regions(sensor.range), leaves))
        self.modes = np.zeros(len(leaves), np.intp)
        return leaves

    def _enter(self, cells: Cells) -> Integers:
        enter = by_true_state if self._certificate.precision.by_true_state else by_measurement
        entered = enter(self._sensor, cells, self.boxes, self.modes)
        self._refuse(~entered.is_placed, "the state may lie in no cell of the controller")
        self.boxes, self.modes = entered.boxes, entered.modes
        return entered.leaves

    def take_transitions(self, numbers: Integers) -> TransitionTable:
        """Each hull's transition. It must do what the formula asks, and its guards must hold."""
        layer, now = self._automaton.layers[self.instant], self._times[self.instant]
        counts = np.array([len(mode.transitions) for mode in layer])
        self._refuse(
            (numbers < 0) | (numbers >= counts[self.modes]), "the mode has no such transition"
        )
        codes, kinds = np.unique(self.modes * counts.max() + numbers, return_inverse=True)
        used = [divmod(code, int(counts.max())) for code in codes.tolist()]
        if illegal := self._obligations.advance(self.instant, used):
            self._refuse(kinds == used.index(illegal), "the formula does not allow this transition")

        taken = [layer[mode].transitions[number] for mode, number in used]
        table = TransitionTable.of(taken, len(self._certificate.conditions))
        table = table.pick(kinds)
        later = self._automaton.layers[self.instant + 1 :]
        exists = (table.targets >= 0) & (table.targets < (len(later[0]) if later else 0))
        self._refuse(~exists & (table.targets != ACCEPTING), "the transition leads to no mode")
        guards = self._stepper.still_to_check(self.instant, table.guards)
        self._refuse_faults(self._stepper.faults(self.boxes, Interval(now, now), guards))
        return table

    def flow(self, table: TransitionTable, controls: Integers) -> None:
        """Carry the hulls over the step, all along which their held conditions must hold."""
        going, times = table.moves, self._times[self.instant : self.instant + 2]
        self._refuse(going & (len(times) < 2), "the formula is not met by the last instant")
        self.boxes, self.modes = pick(self.boxes, going), self.modes[going]
        inputs = self._certificate.controls[controls[going]].T
        ends, faults = self._stepper.step(self.boxes, inputs, table.holds[:, going], times)
        self._refuse_faults(faults, f" before t = {times[-1]:g}")
        targets = table.targets[going]
        self.boxes, self.modes = pick(ends, targets != ACCEPTING), targets[targets != ACCEPTING]
        self.instant += 1

    def _refuse_faults(self, faults: Integers, when: str = "") -> None:
        if faults.any():
            self._refuse(faults != 0, self._stepper.describe(faults[faults != 0][0]) + when)

    def _refuse(self, flags: Flags | bool, condition: str) -> None:
        """End the proof at the first box that is flagged, if any is."""
        if np.any(flags):
            box, automaton = int(np.argmax(flags)), self._automaton
            sides = zip(*(corner[:, box].tolist() for corner in self.boxes), strict=True)
            named = dict(zip((axis.name for axis in self._sensor.axes), sides, strict=True))
            mode = automaton.layers[self.instant][self.modes[box]].label
            raise RefusedError(Failure(automaton.times[self.instant], mode, named, condition))
