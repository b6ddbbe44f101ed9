"""The optimiser's model of the checker, in stages: the start, a decision, and a substep.

The tube has a row for each state, last command, command, change of command under jitter, and
oblique normal. A stage takes its centre and radii, the level and some parameters. It gives the new
centre, the matrix that maps the generators, and new generators.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.checker.tuning import TRIAL_PADDING
from drstl_cli.engines.gains.functions import Differentiable, Symbols, column, entries, symbols
from drstl_cli.engines.gains.literals import Literals
from drstl_cli.engines.gains.plant import Plant


class Stage(NamedTuple):
    function: Differentiable
    segments: int  # the generators that it adds
    ball: int  # and those that share a ball


class Stages:
    """The first `centred` rows have a centre. `command` and `oblique` are slices of the rows."""

    def __init__(self, plant: Plant, literals: Literals) -> None:
        self._plant, self._literals, problem = plant, literals, plant.problem
        self.centred = plant.measured + plant.controls
        self.command = slice(plant.measured, self.centred)
        self._changes = plant.controls * bool(np.ptp(problem.loop.delay))
        self.rows = self.centred + self._changes + literals.normal_count
        self.oblique = slice(self.rows - literals.normal_count, self.rows)
        self.start, self.decision, self.substep = self._start(), self._decision(), self._substep()

    def _start(self) -> Stage:
        plant, inputs = self._plant, symbols(self.centred, self.rows, 1)[0]
        initial, loop = plant.problem.initial, plant.problem.loop
        radii = np.subtract(initial.high, initial.low) / 2
        centre = column([*plant.start, *loop.idle * (1 + loop.is_delayed)])
        box = ca.SX(np.diag(radii)[:, radii > 0].reshape(plant.states, -1))
        motion = ca.SX(plant.states, self.rows), box, ca.SX(plant.states, 0)
        return self._moved(inputs, centre, ca.SX(0), *motion)

    def _decision(self) -> Stage:
        """Its parameters are v, K, and the gain and the reference that the centre follows.

        The centre has a gain of its own so that a change of K does not move it.
        """
        plant, m, measured = self._plant, self._plant.controls, self._plant.measured
        sizes = self.centred, self.rows, 1, m, m * measured, m * measured, measured
        inputs, centre, _, _, v, gain, tracking, reference = symbols(*sizes)
        gain, tracking = (ca.reshape(each, measured, m).T for each in (gain, tracking))
        rows, everything = np.arange(self.rows), ca.SX.eye(self.rows)
        read = [*rows[: plant.states].tolist(), *rows[self.command].tolist()][:measured]
        command = gain @ everything[read, :]
        change = (command - everything[self.command, :])[: self._changes, :]
        matrix = ca.vertcat(
            everything[read, :], command, change, ca.SX(len(rows[self.oblique]), self.rows)
        )
        errors = np.array(plant.problem.loop.sensor_error)
        noise = gain[:, np.flatnonzero(errors).tolist()] @ ca.SX(np.diag(errors[errors > 0]))
        noises = ca.SX(self.rows, int((errors > 0).sum()))
        if noises.numel():
            noises[self.command.start : self.oblique.start, :] = ca.vertcat(
                noise, noise[: self._changes, :]
            )
        centre = ca.vertcat(centre[read], v + tracking @ (centre[read] - reference))
        return self._stage(inputs, sum(sizes[:5]), centre, matrix, noises, ca.SX(self.rows, 0))

    def _substep(self) -> Stage:
        """Its parameters are its start, its length, the checker's, and the new command's share."""
        plant, problem, n = self._plant, self._plant.problem, self._plant.states
        sizes = self.centred, self.rows, 1, 1, 1, 1, 1
        inputs, centre, radii, level, time, step, checked, share = symbols(*sizes)
        everything, m = ca.SX.eye(self.rows), plant.controls
        acting, jitter = everything[self.command, :], ca.SX(m, 1)
        if problem.loop.is_delayed:
            last = everything[n : plant.measured, :]
            acting = share * acting + (1 - share) * last
        if self._changes:
            change = ca.fabs(centre[self.command] - centre[n : plant.measured])
            jitter = 2 * share * (1 - share) * (change + radii[self.centred : self.oblique.start])
        x, u = centre[:n], acting[:, : self.centred] @ centre
        calm, pushes = plant.disturbances(level)

        # A tube that is far too wide must still give finite errors.
        spread = ca.fmin(ca.vertcat(radii[:n], acting @ radii + jitter), plant.scales)
        middle, now = x, time
        if not problem.is_discrete:
            rates = plant.f(x, u, calm, time)
            middle, now = x + step / 2 * rates, time + step / 2
            spread[:n] += (0.5 + TRIAL_PADDING) * checked * ca.fabs(rates)
        value, slopes, error = plant.relaxed(
            [*entries(middle), *entries(u), *calm], [*entries(spread), *pushes], now
        )
        by_state, by_control, by_push = ca.horzsplit(slopes, [0, n, n + m, slopes.shape[1]])
        linear = by_state @ everything[:n, :] + by_control @ acting
        pushed = ca.horzsplit(by_push @ ca.diag(column(pushes))) if pushes else []
        segments = [each for j, each in enumerate(pushed) if j not in problem.ball_members]
        segments += [*ca.horzsplit(by_control @ ca.diag(jitter))] if self._changes else []
        segments += ca.horzsplit(ca.diag(ca.sparsify(error)))
        segments = [each for each in segments if not each.is_zero()]
        new = [
            ca.horzcat(ca.SX(n, 0), *each)
            for each in (segments, [pushed[j] for j in problem.ball_members])
        ]
        if not problem.is_discrete:  # ∫ exp(s A) ds, to third order
            one = ca.SX.eye(n)
            integral = step * (one + step / 2 * by_state @ (one + step / 3 * by_state))
            shift = integral @ (value - plant.f(middle, u, calm, now))
            value = plant.advance(x, u, calm, time, step) + shift
            linear, new = everything[:n, :] + integral @ linear, [integral @ each for each in new]
        return self._moved(inputs, ca.vertcat(value, centre[n:, 0]), time + step, linear, *new)

    def _moved(self, inputs: Symbols, centre: Symbols, time: Symbols, *of_states: Symbols) -> Stage:
        """A stage that moves the states alone, from their rows of its matrix and its generators."""
        n = self._plant.states
        normals, kept = self._literals.normals(centre[:n], time), self.oblique.start - n
        others = [
            ca.SX.eye(self.rows)[n : n + kept, :],
            *(ca.SX(kept, g.shape[1]) for g in of_states[1:]),
        ]
        whole = (
            ca.vertcat(own, other, normals @ own)
            for own, other in zip(of_states, others, strict=True)
        )
        return self._stage(inputs, self.centred + self.rows + 1, centre, *whole)

    def _stage(self, inputs: Symbols, wanted: int, centre: Symbols, *matrices: Symbols) -> Stage:
        outputs = ca.vertcat(centre, *map(ca.vec, matrices))
        counts = (each.numel() // self.rows for each in matrices[1:])
        return Stage(Differentiable(inputs, outputs, wanted), *counts)
