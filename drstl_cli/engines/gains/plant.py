"""A problem's f over CasADi's symbols, with the scales and the counts that the optimiser uses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.idle import idle_states
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.arithmetic import Estimate, with_thin_arguments
from drstl_cli.engines.tubes.precision import Paces
from drstl_cli.expression.cost import operations
from drstl_cli.expression.curves import with_curves
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, is_affine
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import horizon
from drstl_cli.symbolic.field import VectorField
from drstl_cli.symbolic.functions import Compiled, Symbols, column, symbols


class Plant:
    """A problem's dynamics, with their dimensions and scales.

    `states` and `controls` are counts. `measured` counts what a regulator reads: the states, and
    any delayed command. `remembered` counts an observer's estimates: one for each state if a state
    that matters is unmeasured, and otherwise none. The tube has `rows` = `measured` + `remembered`.

    `normals`, shaped (normal, state), belong to the nonlinear functions' arguments that are affine
    in several states.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.field = problem, VectorField(problem)
        rates, self._curves = with_curves(problem.dynamics)
        rates, self.normals = with_thin_arguments(rates, problem.state_names)
        self.has_curves = bool(self._curves)
        self._program, self.operations = Program(rates), operations(problem.dynamics)
        self.states, self.controls = len(problem.axes), len(problem.controls)
        self.measured = len(problem.loop_axes)
        self._names = [variable.name for variable in problem.variables]
        ranges = np.array(
            [(a.low, a.high) for a in problem.axes] + [(c.low, c.high) for c in problem.controls]
        )
        # The midpoints and half-ranges of the states, and then of the controls.
        self.middles, self.scales = ranges.mean(axis=1), np.ptp(ranges, axis=1) / 2
        self.is_free = self.scales[self.states :] > 0  # whether a control has a range to move in
        self.scales[self.scales == 0] = 1.0
        self.start, self.is_seen = problem.initial.middle, problem.is_measured
        self.is_slow = np.array([axis.is_unlimited for axis in problem.axes])
        self.remembered = 0 if (self.is_seen | idle_states(problem)).all() else self.states
        self.rows = self.measured + self.remembered

    @cached_property
    def is_relaxed(self) -> bool:
        """Whether f is not affine, so that the checker's tube has a linearisation error."""
        return not all(is_affine(rate, frozenset(self._names)) for rate in self.problem.dynamics)

    @cached_property
    def loop_scales(self) -> Floats:
        """The half-ranges of the measured state and the command. An idle state's is infinite."""
        scales = np.concatenate([self.scales[: self.measured], self.scales[self.states :]])
        scales[: self.states][idle_states(self.problem)] = math.inf
        return scales

    def disturbances(self, level: Symbols) -> tuple[list[Symbols], list[Symbols]]:
        """The midpoints and the radii of the disturbances at a level."""
        ends = [d.interval(level) for d in self.problem.disturbances]
        return [(low + high) / 2 for low, high in ends], [(high - low) / 2 for low, high in ends]

    def relaxed(
        self,
        centres: Sequence[Symbols],
        radii: Sequence[Symbols],
        thinness: Sequence[Symbols],
        time: Symbols,
        closest: Symbols,
    ) -> tuple[Symbols, Symbols, Symbols]:
        """Linearises f over a set of (x, u, d). Returns its centre, its slopes and its error.

        `thinness` is the set's width along each of the `normals`, as a share of its box's.
        """
        spread, scales = (dict(zip(self._names, x, strict=False)) for x in (radii, self.scales))
        estimate = Estimate(spread, scales)
        forms = dict(zip(self._names, map(estimate.variable, self._names, centres), strict=True))
        backend = estimate.backend_with(self._curves, thinness, closest)
        rates = list(map(estimate.form, self._program({**forms, TIME: time}, backend)))
        slopes = ca.SX(self.states, len(self._names))
        for row, rate in enumerate(rates):
            for name, slope in rate.slopes.items():
                slopes[row, self._names.index(name)] = slope
        return column(r.centre for r in rates), slopes, column(r.error for r in rates)

    @cached_property
    def paces(self) -> Paces:
        """The plant's typical rates: the 75th percentile over the state and control ranges."""
        times = np.linspace(0, horizon(self.problem.formula), tuning.PROBES)
        return self.paces_at(self.probes, times, 75)

    @cached_property
    def probes(self) -> Floats:
        """Values of (x, u) from all over the ranges, one a row."""
        shape = tuning.PROBES, len(self.scales)
        return np.asarray(
            self.middles + self.scales * np.random.default_rng(0).uniform(-1, 1, shape)
        )

    def paces_at(self, points: Floats, times: Floats, percentile: float) -> Paces:
        """A percentile of the plant's rates over `points`, which has a value of (x, u) a row."""
        found = np.array([self._with_slopes(row) for row in np.column_stack([points, times])])
        rates, jacobians = np.split(np.nan_to_num(found, posinf=0, neginf=0), [self.states], axis=1)
        modes = np.linalg.eigvals(jacobians.reshape(-1, self.states, self.states))
        crossing = abs(rates) / (2 * self.loop_scales[: self.states])
        # A state that settles within the shortest affordable step does not cross its range.
        settling = -jacobians[:, :: self.states + 1] * horizon(self.problem.formula)
        crossing[settling > tuning.DECISIONS[2]] = 0
        return Paces.of(crossing, modes, percentile)

    @cached_property
    def _with_slopes(self) -> Compiled:
        inputs, x, u, time = symbols(self.states, self.controls, 1)
        f = self.field(x, u, self.disturbances(0.0)[0], time)
        return Compiled(inputs, ca.vertcat(f, ca.vec(ca.jacobian(f, x))))
