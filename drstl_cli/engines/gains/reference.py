"""The reference: the undisturbed run that a funnel lies about, and its linearisation."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.symbolic.functions import Scan, Symbols, symbols
from drstl_cli.work import count


class Reference(NamedTuple):
    """What the controller measures and commands at the start of each stretch, one a row."""

    states: Floats
    controls: Floats


class Substeps:
    """The integrator's substeps over some spans of time, each of which has one command.

    A row of `table` is a substep: whether it begins a span, its start, its length, and 1 if the new
    command acts (0 during the delay). `firsts` indexes the rows that begin the spans, and one past
    the last row.
    """

    def __init__(self, plant: Plant, starts: Floats, ends: Floats, cuts: Floats) -> None:
        """Substeps also end at the `cuts`, which are in order."""
        problem, paces, total = plant.problem, plant.paces, float((ends - starts).sum())
        affordable = max(tuning.MOST_SUBSTEPS, 2 * len(starts)) / total
        self.is_stiff = paces.fastest > max(affordable, 4 * paces.lasting)
        pace = max(paces.lasting, min(paces.crossing / tuning.LONGEST_STEP, affordable))
        pace = max(pace, 2 * len(starts) / total if self.is_stiff else paces.fastest)
        if problem.is_discrete:
            pace = 1 / (problem.settings.period or 1)
        rows, lag = [], float(np.mean(problem.loop.delay))
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            inner = cuts[cuts.searchsorted(start, "right") : cuts.searchsorted(end)].tolist()
            marks = sorted({start, *inner, min(start + lag, end), end})
            for begin, stop in pairwise(marks):
                parts = max(math.ceil((stop - begin) * pace - 1e-6), 1)
                length, share = (stop - begin) / parts, (begin + stop) / 2 > start + lag
                rows += [
                    (begin == start and not n, begin + n * length, length, share)
                    for n in range(parts)
                ]
        self.table = np.array(rows, float)
        self.firsts = np.append(np.flatnonzero(self.table[:, 0]), len(rows))

    def after(self, times: Floats) -> np.ndarray:
        """How many substeps have been taken by each time, to the nearest."""
        return np.searchsorted(self.table[:, 1] + self.table[:, 2] / 2, times)

    def moved(self, plant: Plant, state: Symbols, row: Symbols, calm: list[Symbols]) -> Symbols:
        """The measured state and the command, one substep on."""
        x, last, command = ca.vertsplit(state, [0, plant.states, plant.measured, state.numel()])
        acting = row[3] * command + (1 - row[3]) * last if last.numel() else command
        end = plant.field.advance(x, acting, calm, (row[1], row[2]), self.is_stiff)
        return ca.vertcat(end, last, command)


class Nominal:
    """The run under the mean disturbance. Once a stretch it is steered towards a reference."""

    def __init__(self, plant: Plant, times: Floats, cuts: Floats) -> None:
        self._plant, self.substeps = plant, Substeps(plant, times[:-1], times[1:], cuts)
        n, m, measured = plant.states, plant.controls, plant.measured
        row, v, level, tracking, wanted, substep = symbols(m, 1, m * measured, measured, 4)
        state = symbols(measured + m)[0]
        seen = ca.vertcat(state[:n, 0], state[measured:, 0])[:measured, 0]
        command = v + ca.reshape(tracking, measured, m).T @ (seen - wanted)
        decided = ca.if_else(substep[0], ca.vertcat(seen, command), state)
        following = self.substeps.moved(plant, decided, substep, plant.disturbances(level)[0])
        self._scan = Scan(state, row, following, len(self.substeps.table), m + 1)
        self._scan.table[:, -4:] = self.substeps.table
        idle = plant.problem.loop.idle
        self._start = np.array([*plant.start, *idle * (1 + plant.problem.loop.is_delayed)])

    def __call__(self, level: float, reference: Reference, tracking: Floats) -> Floats:
        """The run's measured state and command, at the start and after each substep."""
        count("substep operation", len(self._scan.table) * self._plant.operations)
        levels, gains = np.full((len(tracking), 1), level), tracking.reshape(len(tracking), -1)
        self._scan.table[:, self._plant.controls] = level
        decisions = np.hstack([reference.controls, levels, gains, reference.states])
        self._scan.table[self.substeps.firsts[:-1], :-4] = decisions
        self._path = self._scan(self._start)
        return self._path

    def reverse(self, by_path: Floats) -> tuple[float, Floats]:
        """The gradients with respect to the level and the reference's controls."""
        self._costates, by_rows = self._scan.reverse(by_path)
        return float(by_rows[:, -1].sum()), by_rows[self.substeps.firsts[:-1], :-1]

    @property
    def hamiltonians(self) -> Floats:
        """After `reverse`, the gradient by the logarithm of each stretch's duration."""
        products = (self._costates[1:] * np.diff(self._path, axis=0))[:, : self._plant.states]
        return np.add.reduceat(products.sum(axis=1), self.substeps.firsts[:-1])

    def at(self, path: Floats, times: Floats) -> Reference:
        """What a controller measures and commands at some times, if it keeps to a path."""
        n, measured, rows = self._plant.states, self._plant.measured, self.substeps.after(times)
        seen = np.hstack([path[rows, :n], path[rows, measured:]])[:, :measured]
        return Reference(seen, path[np.minimum(rows + 1, len(path) - 1), measured:])


class Linearisation:
    """The undisturbed motion and its Jacobians over some spans, each from a start of its own."""

    def __init__(self, plant: Plant, starts: Floats, ends: Floats, cuts: Floats) -> None:
        self._plant, self._substeps = plant, Substeps(plant, starts, ends, cuts)
        n, size = plant.states, plant.measured + plant.controls
        row, given, substep = symbols(size, 4)
        state, point, flat = symbols(size, n * size)
        free = symbols(size)[0]
        end = self._substeps.moved(plant, free, substep, plant.disturbances(0.0)[0])
        slopes = ca.if_else(substep[0], ca.DM.eye(size)[:n, :], ca.reshape(flat, size, n).T)
        slopes = ca.jacobian(end[:n], free) @ ca.vertcat(slopes, ca.SX.eye(size)[n:, :])
        following = ca.vertcat(end, ca.vec(ca.densify(slopes).T))
        following = ca.substitute(following, free, ca.if_else(substep[0], given, point))
        self._scan = Scan(state, row, following, len(self._substeps.table))
        self._scan.table[:, -4:] = self._substeps.table

    def at(self, reference: Reference) -> tuple[Floats, Floats]:
        """Where each span ends, and its [A B]. A control without a range has no effect in B."""
        plant, firsts = self._plant, self._substeps.firsts
        n, measured, size = plant.states, plant.measured, plant.measured + plant.controls
        count("substep operation", len(self._scan.table) * plant.operations * size / 4)
        self._scan.table[firsts[:-1], :-4] = np.hstack(reference)
        found = self._scan(np.zeros(size * (n + 1)))[firsts[1:]]
        found = np.nan_to_num(found, posinf=0, neginf=0)
        slopes = np.zeros((len(found), measured, size))
        slopes[:, :n] = found[:, size:].reshape(-1, n, size)
        slopes[:, n:, measured:] = np.eye(plant.controls)[: measured - n]
        slopes[:, :, measured:] *= plant.is_free
        return np.hstack([found[:, :n], reference.controls])[:, :measured], slopes
