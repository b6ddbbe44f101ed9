"""A problem's f over CasADi's symbols, with the scales and the counts that the optimiser uses."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.arithmetic import POINTS, Estimate
from drstl_cli.engines.gains.functions import Compiled, Symbols, column, entries, symbols
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import horizon


class Plant:
    """`measured` counts what the controller reads: the states, and any delayed command."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._program = problem, Program(problem.dynamics)
        self.states, self.controls = len(problem.axes), len(problem.controls)
        self.measured = len(problem.loop_axes)
        self._names = [variable.name for variable in problem.variables]
        ranges = np.array(
            [(a.low, a.high) for a in problem.axes] + [(c.low, c.high) for c in problem.controls]
        )
        # Of the states, and then of the controls.
        self.middles, self.scales = ranges.mean(axis=1), np.ptp(ranges, axis=1) / 2
        self.is_free = self.scales[self.states :] > 0  # whether a control has a range to move in
        self.scales[self.scales == 0] = 1.0
        self.start = problem.initial.middle

    def disturbances(self, level: Symbols) -> tuple[list[Symbols], list[Symbols]]:
        """Their middles and their radii."""
        ends = [d.interval(level) for d in self.problem.disturbances]
        return [(low + high) / 2 for low, high in ends], [(high - low) / 2 for low, high in ends]

    def f(self, x: Symbols, u: Symbols, d: Sequence[Symbols], time: Symbols) -> Symbols:
        variables = dict(zip(self._names, [*entries(x), *entries(u), *d], strict=True))
        return column(self._program({**variables, TIME: time}, POINTS))

    def advance(
        self, x: Symbols, u: Symbols, d: Sequence[Symbols], time: Symbols, step: Symbols
    ) -> Symbols:
        """One classical Runge-Kutta step, or one step of discrete time."""
        slopes = [self.f(x, u, d, time)]
        if self.problem.is_discrete:
            return slopes[0]
        for ahead in step / 2, step / 2, step:
            slopes.append(self.f(x + ahead * slopes[-1], u, d, time + ahead))
        return x + step / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])

    def relaxed(
        self, centres: Sequence[Symbols], radii: Sequence[Symbols], time: Symbols
    ) -> tuple[Symbols, Symbols, Symbols]:
        """f over a box of (x, u, d): its centre, its slopes and its error."""
        estimate = Estimate(dict(zip(self._names, radii, strict=True)))
        forms = dict(zip(self._names, map(estimate.variable, self._names, centres), strict=True))
        rates = list(map(estimate.form, self._program({**forms, TIME: time}, estimate.backend)))
        slopes = ca.SX(self.states, len(self._names))
        for row, rate in enumerate(rates):
            for name, slope in rate.slopes.items():
                slopes[row, self._names.index(name)] = slope
        return column(r.centre for r in rates), slopes, column(r.error for r in rates)

    @cached_property
    def paces(self) -> tuple[float, float, float]:
        """Typical rates, in units of 1/time: of crossing a state's range, of the fastest mode, and
        of the fastest mode that does not die away before it turns.
        """
        inputs, x, u, time = symbols(self.states, self.controls, 1)
        f = self.f(x, u, self.disturbances(0.0)[0], time)
        count, generator = tuning.PROBES, np.random.default_rng(0)
        points = self.middles + self.scales * generator.uniform(-1, 1, (count, len(self.scales)))
        times = np.linspace(0, horizon(self.problem.formula), count)
        found = Compiled(inputs, ca.vertcat(f, ca.vec(ca.jacobian(f, x))), count)(
            np.column_stack([points, times])
        )
        rates, jacobians = np.split(np.nan_to_num(found, posinf=0, neginf=0), [self.states], axis=1)
        modes = np.linalg.eigvals(jacobians.reshape(count, self.states, self.states))
        crossing = (abs(rates) / (2 * self.scales[: self.states])).max(axis=1)
        lasting = np.where(modes.real < -abs(modes.imag), 0, abs(modes)).max(axis=1)
        each = np.percentile([crossing, abs(modes).max(axis=1), lasting], 75, axis=1)
        return float(each[0]), float(each[1]), float(each[2])
