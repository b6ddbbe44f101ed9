"""A controller that decides by a `Feedback` at each instant, and whose proof is a funnel."""

from __future__ import annotations

import math
from copy import copy
from typing import TypeVar

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.idle import idle_states
from drstl_cli.checker.gains.law import law_of
from drstl_cli.checker.gains.slow import seen_rows
from drstl_cli.checker.gains.tube import check
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.control import tuning
from drstl_cli.control.export.templates import Exported, refusal
from drstl_cli.control.laws import Law, Memory
from drstl_cli.control.laws.pace import calm_of, modes_along
from drstl_cli.control.laws.slack import with_slack
from drstl_cli.control.lookahead import Decision
from drstl_cli.control.start import StartTest
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.feedback import Decider
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.tables import Tables
from drstl_cli.tables.funnel import funnel_tables

Kind = TypeVar("Kind", bound="FunnelLaw")


class FunnelLaw(Law):
    """A feedback law about a reference z: gains, or the user's own controller.

    Args:
        bounds: the least and the greatest x - z that the proof allows, shaped (2, decision, state).
            They detect a run that has left the funnel, and are no part of the proof. If None, the
            law is only tested.
    """

    proof: Funnel | None
    has_slopes = True  # whether `feedback` is the whole law, so that an attack can differentiate it

    def __init__(self, problem: Problem, funnel: Funnel, bounds: Floats | None = None) -> None:
        self.funnel, self.proof = funnel, None if bounds is None else funnel
        self.bounds = unbounded(funnel) if bounds is None else bounds
        self.feedback, self.table = law_of(problem, funnel)
        self.decider = Decider(problem, self.feedback)
        fastest = self._fastest(problem) * np.diff(funnel.times).max()
        self.pace = min(float(fastest), 1e5)  # the fastest mode's rate times the longest step
        # A rollout divides each of these substeps into four.
        substeps = max(funnel.precision.substeps // 4, math.ceil(self.pace / 6), 1)
        calm = calm_of(problem)[None]
        self.scheme = Scheme(problem, Grid(problem.axes), funnel.controls, calm, substeps)
        # In an unending mission, a slow loop shows its worst case only after it has settled.
        self._tested_steps = max(tuning.STEPS_FOR_EVER, funnel.settling)
        self.automaton = funnel.automaton.unrolled(self._tested_steps)
        self.turns = np.array([a.length * a.periodic for a in problem.loop_axes])
        self._last = sum(map(len, funnel.automaton.layers)) - 1  # the last instant with obligations
        self.start = StartTest(problem)
        # The checker shows that the first `unclipped` decisions never saturate. Once the formula
        # is met, the commands of a run that the proof covers may well saturate.
        until_met = self._last + int(funnel.holds[self._last].any())
        self.unclipped = len(funnel.gains) if funnel.settling else until_met
        self.unclipped *= bool(self.proof) and not funnel.follows_limits

    @classmethod
    def checked(cls: type[Kind], problem: Problem, funnel: Funnel, bound: float) -> Kind | Failure:
        """Check `funnel` at `bound`, and return its law with the tube's bounds, or the failure."""
        low, high = np.full((2, *funnel.states.shape), np.nan)
        seen = seen_rows(problem, funnel.precision.leaks)

        def watch(instant: int, states: Zonotope | Sweep) -> None:
            if isinstance(states, Zonotope) and instant < len(low):
                least, most = (end[seen] - funnel.states[instant] for end in states.box)
                low[instant] = np.fmin(low[instant], least)
                high[instant] = np.fmax(high[instant], most)

        if failure := check(problem, funnel, bound, watch):
            return failure
        # No bounds on unmeasured states, nor on idle ones, which may turn for ever or saturate.
        is_idle = idle_states(problem, law_of(problem, funnel)[0].reads)
        low[:, np.flatnonzero(is_idle | ~problem.is_measured)] = np.nan
        return cls(problem, funnel, with_slack(problem, funnel, np.array([low, high])))

    def on(self: Kind, problem: Problem) -> Kind:
        """The same law for `problem`, which may differ from its own only in its settings."""
        return type(self)(problem, self.funnel, self.bounds if self.proof else None)

    @property
    def events(self) -> Floats:
        return self.funnel.precision.events

    @property
    def by_feedback(self) -> FunnelLaw:
        return self

    @property
    def first_memory(self) -> Floats:
        return np.array([*self.feedback.memory.values()])

    def act(
        self, instant: int, measured: Floats, past: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        decision, last = self.funnel.folded(instant), past[: len(self.problem.controls)]
        measured = self.problem.as_measured(measured)
        offsets = self.offsets(decision, self.with_last(measured, last))
        with np.errstate(all="ignore"):
            wanted, commands = self._commands(instant, measured, past, offsets)
        is_undefined = np.isnan(wanted) | np.isnan(commands)
        commands = np.where(is_undefined, self.problem.loop.idle, commands)
        # The bounds are only a box round the funnel. These tests catch more runs outside it.
        fits = (commands == wanted).all(axis=1) | (decision >= self.unclipped)
        fits &= ~is_undefined.any(axis=1)
        if not instant:
            fits &= self.start.passes(measured)
        values = self._room(decision, offsets)
        values[~fits & (values >= 0)] = -1.0
        is_over = instant >= self._last and not self.funnel.settling
        transitions = np.zeros(len(modes), np.intp)
        targets = transitions + ACCEPTING * is_over
        is_covered = proved & (values >= 0) & (self.proof is not None)
        return Decision(commands, transitions, targets, values, values), is_covered

    def updated(self, instant: int, measured: Floats, past: Floats, commands: Floats) -> Floats:
        if not self.feedback.memory:
            return super().updated(instant, measured, past, commands)
        with np.errstate(all="ignore"):
            memory = self.decider.updated(self._inputs(instant, measured, past), list(commands))
        return np.array(np.broadcast_arrays(measured[0], *memory)[1:], float)

    def folded(self, instant: int) -> int:
        return self.funnel.folded(instant)

    def unrolled(self: Kind, repeats: int | None = None) -> Kind:
        other = copy(self)
        other.automaton = self.automaton.unrolled(
            self._tested_steps if repeats is None else repeats
        )
        return other

    def after_dropping(self, dropped: range, memory: Memory, state: Floats) -> Memory:
        """Count any guard due at a dropped instant as missed. The law needs only the clock."""
        was_due = self.funnel.guards[dropped.start : dropped.stop].any()
        return memory._replace(has_missed=memory.has_missed or bool(was_due))

    def tables(self) -> Tables:
        return funnel_tables(self.funnel, self.bounds)

    def exported(self, bound: float, name: str) -> Exported:
        from drstl_cli.control.export.funnel import funnel_files

        law = self.checked(self.problem, self.funnel, bound) if self.proof else self
        if isinstance(law, Failure):
            raise refusal(law)
        return funnel_files(law, bound, name)

    def _fastest(self, problem: Problem) -> float:
        """The rate of the fastest mode that a run meets."""
        return float(abs(modes_along(problem, self.funnel)).max())

    def _commands(
        self, instant: int, measured: Floats, past: Floats, offsets: Floats
    ) -> tuple[Floats, Floats]:
        """The commands before and after saturation, shaped (run, control). `offsets` are x - z."""
        wanted = self.decider.wanted(self._inputs(instant, measured, past))
        both = np.broadcast_arrays(measured[0], *wanted, *self.decider.allowed(wanted))[1:]
        wanted_rows, allowed_rows = np.reshape(both, (2, len(wanted), measured.shape[1]))
        return wanted_rows.T, allowed_rows.T

    def _inputs(self, instant: int, measured: Floats, past: Floats) -> list[Floats]:
        """The decider's inputs: the closed loop's state, the memory and a row of the table.

        The last command is among them only if the problem has a delay, even if the simulated loop
        has one.
        """
        last, memory = np.split(past, [len(self.problem.controls)])
        return [*self.with_last(measured, last), *memory, *self.table[self.funnel.folded(instant)]]

    def offsets(self, decision: int, states: Floats) -> Floats:
        """The error x - z, shaped (run, state). Periodic states take the short way round.

        Args:
            states: shaped (state, run). The rows of the last command may be left out.
        """
        offsets = states.T - self.funnel.states[decision, : len(states)]
        turns = self.turns[: len(states)]
        if turns.any():
            offsets -= turns * np.rint(offsets / np.where(turns, turns, np.inf))
        return np.asarray(offsets)

    def _room(self, decision: int, offsets: Floats) -> Floats:
        """Each run's distance to the nearest bound, in half-widths. It is negative outside."""
        low, high = self.bounds[:, decision, : offsets.shape[1]]
        is_known = np.isfinite(low)
        low, high, offsets = low[is_known], high[is_known], offsets[:, is_known]
        room = np.minimum(offsets - low, high - offsets) / (high - low)
        return np.asarray(np.fmax(2 * room.min(axis=1, initial=0.5), -1e9))


def unbounded(funnel: Funnel) -> Floats:
    """Infinite bounds on x - z, shaped (2, decision, state)."""
    return np.multiply.outer([-np.inf, np.inf], np.ones(funnel.states.shape))
