"""Closed-loop simulation of the stored controller against adversaries, with a finer integrator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.control.laws.lookahead import Outcomes
from drstl_cli.control.lookahead import Decision
from drstl_cli.expression.cost import operations
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.hj.sampling.instants import window_ends
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.model import Loop, ranges_of
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.validation import tuning
from drstl_cli.validation.loop_adversary import LoopAdversary, Rig
from drstl_cli.validation.rates import Slew
from drstl_cli.work import count

UNDISTURBED, WORST_CASE, CONSTANT, RANDOM = "undisturbed", "worst-case", "constant", "random"


@dataclass(frozen=True)
class Turn:
    """What an adversary sees at an instant: everything, including the control just chosen."""

    law: Law
    instant: int
    clock: Floats  # the times that bound this step's substeps
    states: Floats  # with a delay, shifted so that a step with no delay would end alike
    modes: Integers
    decision: Decision

    def outcomes(self, candidates: Floats) -> Outcomes:
        guide = self.law.guide
        assert guide
        return guide.outcomes(self.instant, self.states, self.modes, self.decision, candidates)


class Move(NamedTuple):
    """An adversary's disturbances for one step, and the rollouts that they apply to."""

    disturbances: Floats  # broadcasts to (substep, disturbance, rollout)
    parents: Integers | None = None  # the rollouts to continue, if not each one once


class Adversary(Protocol):
    """A disturbance strategy, with the start states of its rollouts shaped (axis, rollout)."""

    kind: str
    starts: Floats

    def move(self, turn: Turn) -> Move: ...


@runtime_checkable
class HasFaults(Protocol):
    """An adversary that also chooses its rollouts' sensor errors and delays."""

    def faults(self, instant: int) -> tuple[Floats, Floats]:
        """The errors in [-1, 1], shaped (state, rollout), and the delays scaled to [0, 1]."""


@dataclass(frozen=True)
class Traces:
    """The recorded states, inputs and modes of a batch of rollouts.

    Rollouts lie along the last dimension. Inputs and modes apply from each time to the next.
    """

    kinds: np.ndarray  # of the adversaries
    times: Floats
    instants: Integers  # the sample instant that each time but the last follows
    states: Floats  # (axis, time, rollout), unwrapped on periodic axes
    disturbances: Floats  # (disturbance, time - 1, rollout)
    controls: Floats  # (control, time - 1, rollout), as they act
    modes: Integers  # (instant, rollout), the mode that each step leads to
    faults: Floats  # (state + 1, instant, rollout): the sensor's errors and the delay, as shares
    least_value: float = np.inf  # in cells, over every state that the controller acted on
    # If f has jumps or pulses: in each substep, the state farthest from the chord between its ends.
    detours: Floats | None = None
    left_proof_at: float = np.inf  # the first time that the proof did not cover some run

    def extent(self) -> Floats:
        """The least and the greatest state at each instant, of runs yet to meet the formula."""
        at = self.states[:, np.searchsorted(self.instants, range(len(self.modes) + 1))]
        going = np.vstack([np.ones(len(self.kinds), bool), self.modes != ACCEPTING])
        going[1:] |= going[:-1].copy()  # the step that settles it counts too
        low = at.min(axis=2, where=going, initial=np.inf)
        return np.array([low, at.max(axis=2, where=going, initial=-np.inf)])

    def only(self, rollouts: Sequence[int] | Integers) -> Traces:
        by_rollout = ["kinds", "states", "disturbances", "controls", "modes", "faults"]
        by_rollout += ["detours"] * (self.detours is not None)
        return replace(self, **{name: getattr(self, name)[..., rollouts] for name in by_rollout})


def substep_clocks(law: Law, loop: Loop, substeps: int | None = None) -> list[Floats]:
    """Each step's substep times. Window ends, events and the extreme delays are among them."""
    ends, times = np.array(window_ends(law.problem.formula)), np.array(law.automaton.times)
    substeps = substeps or tuning.ROLLOUT_SUBSTEPS * law.scheme.substeps
    clock = np.linspace(times[:-1], times[1:], (1 if law.problem.is_discrete else substeps) + 1)
    clock = np.unique(clock)
    for marks in ends, *(times[:-1] + delay for delay in np.unique(loop.delay)):
        marks = marks[(marks > 0) & (marks < times[-1])]
        after = clock.searchsorted(marks)
        gaps = np.minimum(marks - clock[after - 1], clock[after] - marks)
        clock = np.union1d(clock, marks[gaps > 1e-9 * ends[-1]])
    clock = np.union1d(clock, law.events[law.events < times[-1]])
    return [clock[first : last + 1] for first, last in pairwise(clock.searchsorted(times).tolist())]


def roll_out(law: Law, adversaries: Sequence[Adversary], rig: Rig) -> Traces:
    """Simulate the closed loop to the horizon, from every start of every adversary.

    The traces have the rollouts in the order of `adversaries`.
    """
    scheme, clocks = law.scheme, substep_clocks(law, rig.loop)
    sizes = [adversary.starts.shape[1] for adversary in adversaries]
    shares = [slice(*pair) for pair in pairwise(np.cumsum([0, *sizes]))]
    runs, rows = sum(sizes), np.cumsum([0, *(len(clock) - 1 for clock in clocks)])
    states = np.empty((len(scheme.grid.axes), rows[-1] + 1, runs))
    pushes = np.empty((len(scheme.problem.disturbances), rows[-1], runs))
    controls = np.empty((len(scheme.problem.controls), rows[-1], runs))
    modes, parents = np.empty((2, len(clocks), runs), np.int32)
    chosen = np.empty((len(states) + 1, len(clocks), runs), np.float32)
    kinds = np.repeat([adversary.kind for adversary in adversaries], sizes)
    pairs = zip(shares, adversaries, strict=True)
    given = [(share, each.faults) for share, each in pairs if isinstance(each, HasFaults)]
    faults = LoopAdversary(law, rig, kinds == UNDISTURBED, given)
    last = np.repeat(np.reshape(rig.loop.idle, (-1, 1)), runs, axis=1)
    kept = np.repeat(law.first_memory[:, None], runs, axis=1)
    states[:, 0] = np.hstack([adversary.starts for adversary in adversaries])
    detours = np.empty(states[:, 1:].shape) if scheme.is_sharp else None
    times = np.concatenate([[0.0], *(clock[1:] for clock in clocks)])
    slew = Slew(scheme.problem, times)
    mode, proved = np.zeros(runs, np.intp), np.ones(runs, bool)
    least_value = left_proof_at = np.inf
    # Far off the grid a run has long failed or finished; stop it there, before it overflows.
    low, high = ranges_of(scheme.grid.axes)[:, :, None]
    far, ends = 1e6 * (high - low), [not axis.periodic for axis in scheme.grid.axes]
    size = operations(scheme.problem.dynamics) + len(states)
    outcomes = bool(law.guide) * len(scheme.controls) * len(scheme.disturbances)
    outcomes *= scheme.substeps * size + 2 ** len(states)

    for instant, clock in enumerate(clocks):
        count("look-ahead step" if outcomes else "rollout step", 1 + runs / tuning.RUNS_A_CALL)
        count("rollout operation", (len(clock) - 1) * size * (runs + tuning.RUNS_A_CALL))
        count("rollout outcome", outcomes * runs)
        state, step = states[:, rows[instant]], slice(rows[instant], rows[instant + 1])
        measured = faults.measured(instant, state, mode)
        known = instant, measured, np.vstack([last, kept])
        if rig.is_filter:
            assert law.guide
            preferred = faults.preferred(law.guide.lookahead, instant, measured, mode)
            decision, proved = law.guide.filter(*known, mode, proved, preferred)
        else:
            decision, proved = law.act(*known, mode, proved)
        if law.proof and not proved.all():
            left_proof_at = min(left_proof_at, float(clock[0]))
        if law.guide and (covered := proved & (mode != ACCEPTING)).any():
            decision.value[covered] = law.guide.values(instant, state[:, covered], mode[covered])
        delays, start = faults.delays(instant, state, last, mode, decision)
        parent, least_value = np.arange(runs), min(least_value, float(decision.value.min()))
        for adversary, share in zip(adversaries, shares, strict=True):
            seen = Decision._make(field[share] for field in decision)
            move = adversary.move(Turn(law, instant, clock, start[:, share], mode[share], seen))
            pushes[:, step, share].swapaxes(0, 1)[...] = move.disturbances
            if move.parents is not None:
                parent[share] = share.start + move.parents
        state, mode, proved = state[:, parent], decision.mode[parent], proved[parent]
        modes[instant], parents[instant] = mode, parent
        chosen[:, instant] = np.vstack([faults.errors, faults.lateness])[:, parent]
        for row in range(max(step.start, 1), step.stop) if slew else ():
            before = pushes[:, row - 1, parent if row == step.start else slice(None)]
            pushes[:, row] = slew.towards(pushes[:, row], before, row)
        command = decision.command[parent].T
        acts = clock[:-1, None] - clock[0] >= delays[parent] - 1e-9 * clocks[-1][-1]
        controls[:, step] = np.where(acts, command[:, None], last[:, None, parent])
        last, kept = command, law.updated(*known, decision.command.T)[:, parent]
        with np.errstate(all="ignore"):
            for row, (now, then) in enumerate(pairwise(clock.tolist()), start=step.start):
                substep = state, controls[:, row], pushes[:, row], now, then - now
                is_sharp = scheme.is_sharp_in(*law.automaton.step(instant))
                detour, moved = _integrated(scheme, substep, is_sharp, rig.is_exact)
                if detours is not None:
                    detours[:, row] = detour
                # Fields are cut off a little past the grid. A run that gets so far stays there.
                stays = np.isnan(moved).any(axis=0) & ((state < low) | (state > high))[ends].any(0)
                moved = np.where(stays, state, moved)
                state = states[:, row + 1] = np.fmax(np.fmin(moved, high + far), low - far)

    # Searching adversaries fork and drop rollouts, so trace each survivor back to its start.
    line = np.arange(runs)
    for instant in reversed(range(len(clocks))):
        records = [states[:, 1:], pushes, controls, *([] if detours is None else [detours])]
        for record in (whole[:, rows[instant] : rows[instant + 1]] for whole in records):
            record[...] = record[..., line]
        modes[instant], chosen[:, instant] = modes[instant, line], chosen[:, instant, line]
        line = parents[instant, line]
    states[:, 0] = states[:, 0, line]
    return Traces(
        kinds,
        times,
        np.repeat(np.arange(len(clocks)), np.diff(rows)),
        states,
        pushes,
        controls,
        modes,
        chosen,
        least_value,
        detours,
        left_proof_at,
    )


def _integrated(
    scheme: Scheme, substep: tuple[Any, Any, Any, float, float], is_sharp: bool, is_exact: bool
) -> tuple[Any, Any]:
    """Integrate a substep, and return its detour (None if none is needed) and its end state."""
    if is_exact:
        parts = tuning.EXACT_SUBSTEPS if not scheme.problem.is_discrete else 1
        path = np.array(scheme.dynamics.path(*substep, parts, is_sharp, tuning.EXACT_TOLERANCE))
        return path[:, parts], path[:, -1]
    if not scheme.is_sharp:
        return None, scheme.dynamics.advance(*substep)
    path = np.array(scheme.dynamics.path(*substep, 1, is_sharp))
    return path[:, 1], path[:, 2]
