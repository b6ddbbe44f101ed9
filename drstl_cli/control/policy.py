"""The controller of a result: the proved cells while a run is in them, else the look-ahead."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.cells import NO_CELL, Flags
from drstl_cli.checker.initial import initial_cover
from drstl_cli.checker.sensor import Sensor
from drstl_cli.checker.step import Stepper
from drstl_cli.checker.transitions import TransitionTable
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.stl.automaton import ACCEPTING


class Policy:
    """A result's feedback law for many runs at once. The caller keeps each run's mode.

    It looks the control up in the certificate's cells, and uses the look-ahead outside them.
    """

    def __init__(self, lookahead: Lookahead) -> None:
        self.lookahead, problem = lookahead, lookahead.scheme.problem
        self._sensor = Sensor(problem)
        self._low, self._high = np.array([(axis.low, axis.high) for axis in problem.axes]).T[
            :, :, None
        ]
        self._periodic = np.array([[axis.periodic] for axis in problem.axes])
        if certificate := lookahead.certificate:
            self._stepper = Stepper(problem, 0.0, certificate.conditions, certificate.tolerance)
            cover = initial_cover(problem)
            cover = self._sensor.wrapped(cover, np.zeros(cover.low.shape[1], np.intp))[0]
            self._starts = self._sensor.widened(cover)

    def act(
        self, instant: int, states: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        """Decisions for states shaped (axis, run), and which of the runs the proof still covers."""
        lookahead, count = self.lookahead, len(modes)
        if lookahead.certificate is None:
            return lookahead.decide(instant, states, modes), np.zeros(count, bool)
        decision = Decision(*np.empty((3, count), np.intp), *np.empty((2, count)))
        (runs,) = (proved & (modes != ACCEPTING)).nonzero()
        covered = np.zeros(count, bool)
        if len(runs):
            in_cells, inside = self._from_cells(instant, states[:, runs], modes[runs])
            covered[runs] = inside
            for whole, part in zip(decision, in_cells, strict=True):
                whole[runs] = part
        if not covered.all():
            rest = lookahead.decide(instant, states[:, ~covered], modes[~covered])
            for whole, part in zip(decision, rest, strict=True):
                whole[~covered] = part
        return decision, covered | (proved & (modes == ACCEPTING))

    def _from_cells(self, instant: int, states: Floats, modes: Integers) -> tuple[Decision, Flags]:
        lookahead, low, high = self.lookahead, self._low, self._high
        assert lookahead.certificate is not None
        cells, error = lookahead.certificate.cells[instant], self._sensor.error
        wraps = self._periodic & ((states < low) | (states >= high))
        states = np.where(wraps, np.clip(low + np.mod(states - low, high - low), low, high), states)
        leaf = cells.find(states, modes)
        inside = ((low - error <= states) & (states <= high + error)).all(axis=0)
        inside &= cells.transition[leaf] != NO_CELL
        if not instant:
            inside &= [_holds(self._starts, state[:, None]) for state in states.T]
        choices = lookahead.choices(instant, modes)
        choices = choices.only(
            choices.number == np.maximum(cells.transition[leaf], 0)[choices.state]
        )
        # A run that is disturbed past the bound can be in a cell and yet outside its guards.
        guards = TransitionTable.of(choices.transitions, len(lookahead.margins)).guards
        guards, now = (
            self._stepper.still_to_check(instant, guards)[:, choices.kind],
            lookahead.automaton.times[instant],
        )
        for condition in np.flatnonzero(guards.any(axis=1)).tolist():
            true_states = self._sensor.widened(Interval(states, states))
            margin = self._stepper.margin(condition, true_states, Interval(now, now))
            inside &= ~guards[condition] | (margin.high >= 0)
        target = np.array([transition.target for transition in choices.transitions])[choices.kind]
        value = lookahead.values.at(instant, states, modes)
        guard = np.full(len(modes), float(lookahead.scheme.grid.saturation))
        return Decision(
            cells.control[leaf].astype(np.intp), choices.number, target, value, guard
        ), inside


def _holds(boxes: Interval, state: Floats) -> bool:
    return bool(((boxes.low <= state) & (state <= boxes.high)).all(axis=0).any())
