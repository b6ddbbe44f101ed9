"""The controller by gains: u = v + K (x - z), held within the controls' ranges."""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.idle import idle_states
from drstl_cli.checker.gains.tube import check
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.control import tuning
from drstl_cli.control.laws import Law, Memory
from drstl_cli.control.laws.slack import with_slack
from drstl_cli.control.lookahead import Decision
from drstl_cli.control.start import StartTest
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING


class GainLaw(Law):
    """`bounds` has the least and the greatest x - z that the proof allows, shaped (2, decision,
    state). They tell a run that has left the funnel, and are no part of the proof. Without them the
    gains are only tested.
    """

    kind = "gains"
    proof: Funnel | None

    def __init__(self, problem: Problem, funnel: Funnel, bounds: Floats | None = None) -> None:
        self.funnel, self.proof = funnel, None if bounds is None else funnel
        self.bounds = unbounded(funnel) if bounds is None else bounds
        calm = np.array([[sum(d.interval(0.0)) / 2 for d in problem.disturbances]])
        self.pace = _pace(problem, funnel, calm[0])
        substeps = max(funnel.precision.substeps // 4, math.ceil(self.pace / 6), 1)  # of 4 each
        self.scheme = Scheme(problem, Grid(problem.axes), funnel.controls, calm, substeps)
        self.automaton = funnel.automaton.unrolled(tuning.STEPS_FOR_EVER)
        self.turns = np.array([a.length * a.periodic for a in problem.loop_axes])
        self._limits = np.reshape([(c.low, c.high) for c in problem.controls], (-1, 2)).T
        self._last = sum(map(len, funnel.automaton.layers)) - 1  # that asks for anything
        self.start = StartTest(problem)
        # The checker keeps so many decisions within the controls' ranges. Once the formula is met,
        # a run that it covers may well be clipped.
        until_met = self._last + int(funnel.holds[self._last].any())
        self.unclipped = (len(funnel.gains) if funnel.settling else until_met) if self.proof else 0

    @classmethod
    def checked(cls, problem: Problem, funnel: Funnel, bound: float) -> GainLaw | Failure:
        """The law, if the checker accepts its funnel."""
        low, high = np.full((2, *funnel.states.shape), np.nan)

        def watch(instant: int, states: Zonotope | Sweep) -> None:
            if isinstance(states, Zonotope) and instant < len(low):
                least, most = (end[: low.shape[1]] - funnel.states[instant] for end in states.box)
                low[instant] = np.fmin(low[instant], least)
                high[instant] = np.fmax(high[instant], most)

        if failure := check(problem, funnel, bound, watch):
            return failure
        # The tube need not hold these: they may turn for ever, or stop at their ends.
        low[:, np.flatnonzero(idle_states(problem, funnel.gains))] = np.nan
        return cls(problem, funnel, with_slack(problem, funnel, np.array([low, high])))

    def on(self, problem: Problem) -> GainLaw:
        """For the same problem with other settings."""
        return GainLaw(problem, self.funnel, self.bounds if self.proof else None)

    @property
    def events(self) -> Floats:
        return self.funnel.precision.events

    def act(
        self, instant: int, measured: Floats, last: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        decision = self.funnel.folded(instant)
        offsets = self._offsets(decision, self.with_last(measured, last))
        wanted = self.funnel.controls[decision] + offsets @ self.funnel.gains[decision].T
        commands = np.fmin(np.fmax(wanted, self._limits[0]), self._limits[1])
        # The box holds more than the funnel does, and these tell some of the rest.
        fits = (commands == wanted).all(axis=1) | (decision >= self.unclipped)
        if not instant:
            fits &= self.start.passes(measured)
        values = self._room(decision, offsets)
        values[~fits & (values >= 0)] = -1.0
        is_over = instant >= self._last and not self.funnel.settling
        transitions = np.zeros(len(modes), np.intp)
        targets = transitions + ACCEPTING * is_over
        is_covered = proved & (values >= 0) & (self.proof is not None)
        return Decision(commands, transitions, targets, values, values), is_covered

    def folded(self, instant: int) -> int:
        return self.funnel.folded(instant)

    def unrolled(self, repeats: int | None = None) -> GainLaw:
        other = copy(self)
        other.automaton = self.automaton.unrolled(
            tuning.STEPS_FOR_EVER if repeats is None else repeats
        )
        return other

    def after_dropping(self, dropped: range, memory: Memory, state: Floats) -> Memory:
        """The schedule goes by the clock alone. But what was due meanwhile was not seen."""
        was_due = self.funnel.guards[dropped.start : dropped.stop].any()
        return memory._replace(has_missed=memory.has_missed or bool(was_due))

    def _offsets(self, decision: int, states: Floats) -> Floats:
        """x - z, one run a row, the short way round. The last command may be left out."""
        offsets = states.T - self.funnel.states[decision, : len(states)]
        turns = self.turns[: len(states)]
        if turns.any():
            offsets -= turns * np.rint(offsets / np.where(turns, turns, np.inf))
        return np.asarray(offsets)

    def _room(self, decision: int, offsets: Floats) -> Floats:
        """To the nearest side of the bounds, as a share of half their width."""
        low, high = self.bounds[:, decision, : offsets.shape[1]]
        is_known = np.isfinite(low)
        low, high, offsets = low[is_known], high[is_known], offsets[:, is_known]
        room = np.minimum(offsets - low, high - offsets) / (high - low)
        return np.asarray(np.fmax(2 * room.min(axis=1, initial=0.5), -1e9))


def unbounded(funnel: Funnel) -> Floats:
    """Bounds that say nothing."""
    return np.multiply.outer([-np.inf, np.inf], np.ones(funnel.states.shape))


def _pace(problem: Problem, funnel: Funnel, calm: Floats) -> float:
    """The rate of the fastest mode along the reference, times a step."""
    if problem.is_discrete:
        return 0.0
    n, rows = len(problem.axes), np.linspace(0, len(funnel.gains) - 1, 64).astype(int)
    nudges = 1e-6 * np.array([axis.length for axis in problem.axes])
    points = (
        funnel.states[rows, :n].T[:, None] + np.eye(n, n + 1)[..., None] * nudges[:, None, None]
    )
    inputs = funnel.controls[rows].T, calm, np.array(funnel.times)[rows]
    with np.errstate(all="ignore"):
        rates = np.array(
            np.broadcast_arrays(*Dynamics(problem).rates(points, *inputs), points[0])[:n]
        )
        slopes = np.nan_to_num((rates[:, :n] - rates[:, n:]) / nudges[:, None], posinf=0, neginf=0)
    fastest = abs(np.linalg.eigvals(slopes.T)).max() * np.diff(funnel.times).max()
    return min(float(fastest), 1e5)
