"""The proved controller: it looks measured states up in the certificate's cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags
from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.cells.tree import NO_CELL
from drstl_cli.checker.initial import first_boxes
from drstl_cli.checker.sensor import Sensor
from drstl_cli.checker.transitions import TransitionTable
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.control.resting import Resting
from drstl_cli.control.start import StartTest
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.problem.model import ranges_of
from drstl_cli.stl.automaton import ACCEPTING


class ProvedCells:
    """Decisions from the cells, for measured states with a row for each of the `loop_axes`."""

    def __init__(self, lookahead: Lookahead, certificate: Certificate) -> None:
        self._lookahead, self.certificate = lookahead, certificate
        problem = lookahead.scheme.problem
        self.sensor = sensor = Sensor(problem)
        self._low, self._high = ranges_of(sensor.axes)[:, :, None]
        self._periodic = np.array([[axis.periodic] for axis in sensor.axes])
        self._stepper = Stepper(problem, 0.0, certificate.conditions, certificate.precision)
        cover = first_boxes(problem)
        self.starts: Boxes = sensor.widened(
            sensor.wrapped(cover, np.zeros(cover.low.shape[1], np.intp))[0]
        )
        self.start = StartTest(problem)  # the cover reaches past a curved boundary
        self._layers: dict[int, tuple[Integers, TransitionTable]] = {}

    @cached_property
    def resting(self) -> Resting:
        return Resting(self._lookahead)

    def prepare(self) -> None:
        """Work out now what a first call would otherwise wait for."""
        for instant, cells in enumerate(self.certificate.cells):
            _ = self._layer(instant), cells.child, self.resting

    def decide(self, instant: int, states: Floats, modes: Integers) -> tuple[Decision, Flags]:
        """The decisions, and which states the cells cover. The others' decisions mean nothing."""
        low, high, count = self._low, self._high, len(modes)
        wraps = self._periodic & ((states < low) | (states >= high))
        if wraps.any():
            turned = np.clip(low + np.mod(states - low, high - low), low, high)
            states = np.where(wraps, turned, states)
        control, number = np.zeros((2, count), np.intp)
        target, covered = np.full(count, ACCEPTING), np.ones(count, bool)
        if (done := modes == ACCEPTING).any():
            control[done] = self.resting.at(states[:, done])
        if (going := ~done).any():
            found = self._look_up(instant, states[:, going], modes[going])
            control[going], number[going], target[going], covered[going] = found
        best = np.full((2, count), float(self._lookahead.scheme.grid.saturation))
        return Decision(self._lookahead.scheme.controls[control], number, target, *best), covered

    def _look_up(
        self, instant: int, states: Floats, modes: Integers
    ) -> tuple[Integers, Integers, Integers, Flags]:
        cells, error = self.certificate.cells[self.certificate.folded(instant)], self.sensor.error
        leaf = cells.find(states, modes)
        number, (firsts, table) = cells.transition[leaf].astype(np.intp), self._layer(instant)
        inside = ((self._low - error <= states) & (states <= self._high + error)).all(axis=0)
        inside &= number != NO_CELL
        if not instant:
            inside &= [_holds(self.starts, state[:, None]) for state in states.T]
            inside &= self.start.passes(states)
        kind, now = firsts[modes] + np.maximum(number, 0), self._lookahead.automaton.times[instant]
        # A run that is disturbed past the bound can be in a cell and yet outside its guards.
        guards = table.guards[:, kind]
        for condition in np.flatnonzero(guards.any(axis=1)).tolist():
            true_states = self.sensor.widened(Interval(states, states))
            margin = self._stepper.margin(condition, true_states, Interval(now, now))
            # The widened state may leave a function's domain. An undefined margin shows nothing.
            inside &= ~(guards[condition] & (margin.high < 0))
        return cells.control[leaf].astype(np.intp), number, table.targets[kind], inside

    def _layer(self, instant: int) -> tuple[Integers, TransitionTable]:
        """All of an instant's transitions, and the place among them of each mode's first."""
        if instant not in self._layers:
            modes = self._lookahead.automaton.layers[instant]
            firsts, table = TransitionTable.of_layer(modes, len(self.certificate.conditions))
            guards = self._stepper.still_to_check(instant, table.guards)
            self._layers[instant] = firsts, table._replace(guards=guards)
        return self._layers[instant]


def _holds(boxes: Boxes, state: Floats) -> bool:
    return bool(((boxes.low <= state) & (state <= boxes.high)).all(axis=0).any())
