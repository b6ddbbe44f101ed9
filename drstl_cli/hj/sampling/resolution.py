"""The choice of the period and the input samples, from how fast the dynamics cross cells.

Everything is measured in cells, so no choice depends on the user's units.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.sampling import samples
from drstl_cli.hj.sampling.extremes import with_extremes
from drstl_cli.hj.scheme import Scheme, middle
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import Always, Until, horizon, walk
from drstl_cli.stl.normal import normal_form


class Resolution:
    """The rules that choose a problem's period, input samples and Runge-Kutta substeps.

    They measure the dynamics at scattered states, times and inputs.
    """

    def __init__(self, problem: Problem, grid: Grid, nodes: int | None = None) -> None:
        """It is as sparing with samples as on a grid of so many `nodes`, by default its own."""
        self.problem, self.grid, self._nodes = problem, grid, nodes or grid.nodes
        self._dynamics = Dynamics(problem)
        self._states = grid.scatter(tuning.PROBES)
        self._times = np.linspace(0, horizon(problem.formula), tuning.PROBES)
        generator = np.random.default_rng(1)
        self._controls = [
            generator.choice(samples.control_values(control, 5), tuning.PROBES)
            for control in problem.controls
        ]
        self._units = generator.choice([-1.0, 1.0], (tuning.PROBES, len(problem.disturbances)))

    def period(self) -> float:
        """About the time in which the undisturbed system typically crosses `CELLS_PER_STEP` cells.

        Where it can, the fastest control then moves each directly actuated axis by whole cells.
        Nothing is interpolated along those, so a stronger actuator is not blurred more.
        """
        if self.problem.is_discrete:
            return self.problem.settings.period or 1.0
        speeds = np.abs(self._rates(self._controls, self._disturbances(0.0)))
        longest = horizon(self.problem.formula) / tuning.FEWEST_STEPS or math.inf
        if not _typical(speeds):
            return longest if longest < math.inf else 1.0
        period = min(tuning.CELLS_PER_STEP / _typical(speeds), longest)
        actuated = zip(self._dynamics.states, self._dynamics.directly_actuated, speeds, strict=True)
        tops = [
            top.max() for name, direct, top in actuated if direct and name in self._dynamics.read
        ]
        if not (tops := [top for top in tops if top * period * tuning.ALIGNED_PERIODS[1] >= 1]):
            return period
        periods = np.minimum(period * np.geomspace(*tuning.ALIGNED_PERIODS, 200), longest)
        cells = np.outer(tops, periods)
        misses = (np.abs(cells - np.maximum(np.rint(cells), 1)) ** 2).sum(axis=0)
        return float(periods[(misses + 0.02 * np.abs(np.log(periods / period))).argmin()])

    def natural_bound(self, period: float | None = None) -> float:
        """A bound at which the disturbance moves the state by about half a cell a step."""
        calm, step = self._rates(self._controls, self._disturbances(0.0)), period or self.period()

        def is_felt(exponent: int) -> bool:
            rates = self._rates(self._controls, self._disturbances(2.0**exponent))
            return _typical(np.abs(rates - calm)) * step >= tuning.NATURAL_BOUND_CELLS

        coarse = next(filter(is_felt, range(-64, 65, 8)), None)
        return (
            1.0 if coarse is None else 2.0 ** next(filter(is_felt, range(coarse - 7, coarse + 1)))
        )

    def speeds(self, bound: float) -> Floats:
        """The typical speed along each axis, in cells a unit of time."""
        rates = np.abs(self._rates(self._controls, self._disturbances(bound)))
        return np.array([_typical(along[None]) for along in rates])

    def controls(self, period: float) -> Floats:
        """The control samples for a period, one a row."""
        return samples.control_samples(self.problem, self._control_levels(period))

    def most_sample_pairs(self, period: float) -> int:
        """An upper estimate of the number of pairs of a control and a disturbance sample.

        They are counted, not listed, because a file can ask for more than would fit in memory.
        """
        members = self.problem.ball_members
        levels = self._disturbance_levels(self.natural_bound(period), period)
        ranges = [count for index, count in enumerate(levels) if index not in members]
        ball = 8 * 3 ** (len(members) - 1) if members else 1
        return math.prod([*self._control_levels(period), *ranges, ball])

    def _control_levels(self, period: float) -> list[int]:
        """Enough levels that neighbouring samples end a step about a cell apart."""
        levels, adjustable = [], []
        # In discrete time no shorter period can make up for coarse samples.
        most = tuning.MOST_CONTROL_LEVELS[
            self.problem.is_discrete or self._nodes <= tuning.SMALL_GRID
        ]
        for index, control in enumerate(self.problem.controls):
            values = samples.control_values(control, 5)
            spread = period * _typical(np.ptp(self._as_control_varies(index, values), axis=0))
            adjustable.append(control.levels is None and control.values is None)
            if not adjustable[-1] or len(values) == 1:
                levels.append(len(values))
            elif control.name not in self._dynamics.read:
                levels.append(1)
            else:
                wanted = 2 * max(math.ceil(spread / 2 - 0.1), 1) + 1
                levels.append(max(min(wanted, most), self._levels_for_bends(index)))
        low, high = tuning.CONTROL_SAMPLES_CAP
        most = min(max(tuning.NODE_CONTROL_PAIRS // self._nodes, low), high)
        return samples.thinned(levels, adjustable, most, fewest=3)

    def _levels_for_bends(self, index: int) -> int:
        """Enough levels of a control that f is nearly straight from each to the next."""
        control, most = self.problem.controls[index], tuning.NON_AFFINE_CONTROL_LEVELS
        if samples.enters_affinely(self.problem, control.name):
            return 1
        values = samples.control_values(control, most)
        rates = self._as_control_varies(index, values)
        allowed, every = tuning.CONTROL_SAG * np.ptp(rates, axis=0).max(axis=1), np.arange(most)
        for skip in 8, 4, 2:
            chords = np.array(
                [np.interp(every, every[::skip], e) for e in np.eye(most)[::skip, ::skip]]
            )
            sag = np.abs(rates - np.tensordot(chords, rates[::skip], (0, 0))).max(axis=(0, 2))
            if (sag <= allowed).all():
                return most // skip + 1
        return most

    def scheme(self, bound: float, period: float, controls: Floats) -> Scheme:
        levels = self._disturbance_levels(bound, period)
        units = samples.covering_units(self.problem, levels)
        disturbances = samples.disturbances_at(self.problem, bound, units)
        disturbances = with_extremes(self.problem, bound, disturbances)
        substeps, is_sharp = 1, False
        if not self.problem.is_discrete:
            substeps, times = self._substeps(bound, period), (0.0, self._times[-1])
            is_sharp = self._dynamics.features.exist(disturbances, period / substeps, times)
        scheme = Scheme(self.problem, self.grid, controls, disturbances, substeps, is_sharp)
        return replace(scheme, superposes=self._superposes(scheme, bound, period))

    def _superposes(self, scheme: Scheme, bound: float, period: float) -> bool:
        """Whether that saves integrations, and errs by less than a proof's flow does."""
        counts = len(scheme.controls), len(scheme.disturbances)
        has_kinks = scheme.is_sharp or any(axis.saturates for axis in self.grid.axes)
        if has_kinks or math.prod(counts) < 2 * (sum(counts) + 1):
            return False

        def end(control: Any, disturbance: Any) -> Floats:
            inputs = control, disturbance, self._times, period, scheme.substeps
            return np.array([track[-1] for track in self._dynamics.path(self._states, *inputs)])

        control, calm = middle(scheme.controls)[0], middle(scheme.disturbances)[0]
        pushes = self._disturbances(bound)
        with np.errstate(all="ignore"):
            error = end(self._controls, pushes) - end(self._controls, calm)
            error -= end(control, pushes) - end(control, calm)
        return _typical(np.abs(error) / self.grid.spacing[:, None], 98) < tuning.SUPERPOSITION_ERROR

    def _disturbance_levels(self, bound: float, period: float) -> list[int]:
        """The ends of a range, and more where they land over two cells apart."""
        levels, affine = [], []
        for index, disturbance in enumerate(self.problem.disturbances):
            low, high = disturbance.interval(bound)
            affine.append(samples.enters_affinely(self.problem, disturbance.name))
            if low == high or disturbance.name not in self._dynamics.read:
                levels.append(1)
            elif affine[-1]:
                ends = (_with(self._disturbances(bound), index, end) for end in (low, high))
                rates = [self._rates(self._controls, pushes) for pushes in ends]
                spread = period * _typical(np.ptp(rates, axis=0))
                few = spread <= tuning.SPREAD_FOR_TWO_LEVELS and self._nodes > tuning.SMALL_GRID
                levels.append(2 if few else 3 if spread <= tuning.SPREAD_FOR_THREE_LEVELS else 5)
            else:
                levels.append(tuning.NON_AFFINE_DISTURBANCE_LEVELS)
        levels = samples.thinned(levels, affine, tuning.MOST_AFFINE_DISTURBANCES, fewest=2)
        return samples.thinned(
            levels, [not flag for flag in affine], tuning.MOST_DISTURBANCES, fewest=5
        )

    def _substeps(self, bound: float, period: float) -> int:
        """Runge-Kutta steps that make a period accurate and its segments short and straight."""
        inputs, cell = (self._controls, self._disturbances(bound)), self.grid.spacing[:, None, None]

        def path(substeps: int) -> Floats:
            with np.errstate(all="ignore"):
                tracks = self._dynamics.path(self._states, *inputs, self._times, period, substeps)
                return np.array(tracks) / cell

        # Bounds on a margin are loose along a long segment, but a mission may hold none.
        holds = any(isinstance(p, Always | Until) for p in walk(normal_form(self.problem.formula)))
        for substeps in 1, 2, 4, 8:
            rough, fine = path(substeps), path(2 * substeps)
            with np.errstate(all="ignore"):
                error = np.abs(fine[:, ::2] - rough).max(axis=1)
                sag = np.abs(fine[:, 1::2] - (rough[:, 1:] + rough[:, :-1]) / 2).max(axis=1)
                length = np.abs(np.diff(rough, axis=1)).max(axis=1)
            if (
                _typical(error, 98) < tuning.SUBSTEP_ERROR
                and _typical(sag) < tuning.SEGMENT_SAG
                and (_typical(length) < tuning.SEGMENT_LENGTH or not holds)
            ):
                return substeps
        return 16

    def _disturbances(self, bound: float) -> list[Floats]:
        return list(samples.disturbances_at(self.problem, bound, self._units).T)

    def _rates(self, controls: list[Floats], disturbances: list[Floats]) -> Floats:
        """f at the probes, in cells a unit of time, shaped (axis, probe); zero where undefined."""
        with np.errstate(all="ignore"):
            rates = self._dynamics.rates(self._states, controls, disturbances, self._times)
            cells = (
                np.array(np.broadcast_arrays(self._times, *rates)[1:]) / self.grid.spacing[:, None]
            )
        return np.asarray(np.nan_to_num(cells, posinf=0, neginf=0))

    def _as_control_varies(self, index: int, values: Floats) -> Floats:
        """The undisturbed rates, shaped (value, axis, probe)."""
        calm = self._disturbances(0.0)
        return np.array([self._rates(_with(self._controls, index, u), calm) for u in values])


def _with(inputs: list[Floats], index: int, value: float) -> list[Floats]:
    return [*inputs[:index], np.full(tuning.PROBES, value), *inputs[index + 1 :]]


def _typical(by_axis_and_probe: Floats, percentile: float = 90) -> float:
    """A high percentile on the fastest axis; the maximum would let one wild corner rule."""
    ordered = np.sort(np.nan_to_num(by_axis_and_probe, posinf=0), axis=1)
    return float(ordered[:, int(tuning.PROBES * percentile / 100)].max())
