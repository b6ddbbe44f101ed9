"""One run of a law under a script, and the adjoint gradient with respect to the script."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.expression.cost import operations
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Loop
from drstl_cli.results.script import Script
from drstl_cli.symbolic.field import VectorField
from drstl_cli.symbolic.functions import Scan, column, entries, symbols
from drstl_cli.symbolic.points import POINTS
from drstl_cli.validation import tuning
from drstl_cli.validation.attack.steady import Steady
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.rates import Slew
from drstl_cli.validation.rollout import substep_clocks
from drstl_cli.work import count


class AdjointRun:
    """A differentiable closed-loop run. `times` bound its substeps, each of whole rollout ones."""

    def __init__(self, law: FunnelLaw, loop: Loop) -> None:
        self._problem, self._loop, problem = law.problem, loop, law.problem
        n, m, p = len(problem.axes), len(problem.controls), len(problem.disturbances)
        measured, self._sizes = len(problem.loop_axes), np.cumsum([p, n])
        self.times, is_stiff = _times(law, loop)
        self.slew = Slew(problem, self.times)
        ticks, middles = np.array(law.automaton.times), (self.times[:-1] + self.times[1:]) / 2
        self._steps = np.searchsorted(ticks, middles) - 1
        self._firsts = np.flatnonzero(np.diff(self._steps, prepend=-1))
        since = middles - ticks[self._steps]
        self._is_open = (loop.delay[0] < since) & (since < loop.delay[1])
        self._is_late = since >= loop.delay[1]

        self._rest = [*loop.idle * 2, *law.first_memory]  # the initial commands and memory
        row, d, error, share, read, decides, time, step = symbols(
            p, n, 1, law.table.shape[1], 1, 1, 1
        )
        state, x, last, command, memory = symbols(n, m, m, len(law.first_memory))
        inputs = ca.vertcat(ca.vertcat(x + error, command)[:measured, 0], memory, read)
        _, commands, updates = law.decider(entries(inputs), POINTS)
        decided = column([command, *commands, *updates])
        held = ca.if_else(decides, decided, ca.vertcat(last, command, memory))
        acting = share * held[m : 2 * m, 0] + (1 - share) * held[:m, 0]
        end = VectorField(problem).advance(x, acting, entries(d), (time, step), is_stiff)
        for number, axis in enumerate(problem.axes):
            if axis.saturates:
                end[number] = ca.fmin(ca.fmax(end[number], axis.low), axis.high)
        self._scan = Scan(state, row, ca.vertcat(end, held), len(middles), p + n + 1)

        decisions = [law.folded(instant) for instant in self._steps.tolist()]
        clock = np.isin(range(len(middles)), self._firsts), self.times[:-1], np.diff(self.times)
        self._scan.table[:, p + n + 1 :] = np.column_stack([law.table[decisions], *clock])
        self._work = len(middles) * (operations(problem.dynamics) + m * measured / 2 + 20)

    def script(self, steady: Steady) -> Script:
        return steady.script(self.times, len(self._firsts))

    def states(self, script: Script, level: float) -> Floats:
        """Simulate a script at a level, and return the states at `times`, shaped (state, time)."""
        count("attack operation", self._work)
        (p, both), table = self._sizes, self._scan.table
        pushes = DisturbanceSet(self._problem, level).at(script.pushes)
        table[:, :p] = self.slew.limited(pushes) if self.slew else pushes
        table[self._firsts, p:both] = script.errors * self._loop.sensor_error
        table[:, both] = np.where(self._is_open, 1 - script.delays[self._steps], self._is_late)
        return self._scan(np.array([*script.start, *self._rest]))[:, : both - p].T

    def gradient(self, by_states: Floats, level: float) -> Script:
        """The gradient of a cost with respect to each choice of the script that was run last.

        `by_states` is the cost's gradient with respect to the states, shaped (state, time).
        """
        count("attack operation", 3 * self._work)
        by_rest = ((0, 0), (0, len(self._rest)))
        costates, by_rows = self._scan.reverse(np.pad(by_states.T, by_rest))
        by_start, by_rows = np.nan_to_num(costates[0]), np.nan_to_num(by_rows)
        by_pushes, by_errors, by_shares = np.split(by_rows, self._sizes, axis=1)
        reach = np.array([np.ptp(d.interval(level)) for d in self._problem.disturbances]) / 2
        return Script(
            by_start[: len(by_states)],
            self.times,
            by_pushes * reach,
            by_errors[self._firsts] * self._loop.sensor_error,
            -np.add.reduceat(by_shares[:, 0] * self._is_open, self._firsts),
        )


def _times(law: FunnelLaw, loop: Loop) -> tuple[Floats, bool]:
    """The substep times, and whether they lie too far apart for explicit Runge-Kutta."""
    steps = len(law.automaton.times) - 1
    wanted = max(math.ceil(tuning.ATTACK_SUBSTEPS[0] / steps), math.ceil(law.pace / 1.5), 1)
    most, own = (
        max(tuning.ATTACK_SUBSTEPS[1] // steps, 2),
        tuning.ROLLOUT_SUBSTEPS * law.scheme.substeps,
    )
    substeps = next(n for n in range(min(wanted, most, own), own + 1) if own % n == 0)
    return np.unique(np.concatenate(substep_clocks(law, loop, substeps))), law.pace > 2 * substeps
