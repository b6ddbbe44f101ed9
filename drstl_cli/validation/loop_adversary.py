"""The adversary of the loop itself, which chooses sensor errors, delays and preferred controls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from drstl_cli.checker.boxes import Flags
from drstl_cli.control.laws import Law
from drstl_cli.control.lookahead import Decision, Lookahead, rows_of
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.problem.model import Loop
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.validation import tuning


@dataclass(frozen=True)
class Rig:
    """The loop that a controller is simulated in, which need not be the one it was designed for."""

    loop: Loop
    is_filter: bool = False  # whether hostile preferences are passed through the safety filter
    generator: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    is_exact: bool = False  # whether f is integrated far more finely than usual, which is slow


class LoopAdversary:
    """Chooses the sensor errors, delays and preferred controls of a batch of rollouts.

    About a third get the choice that looks worst, a third a fresh random choice at each instant,
    and a third the same random choice throughout. Beam searches keep those that do harm.

    `calm` rollouts get no error and the shortest delay. Those in `given` bring their own choices.
    """

    def __init__(
        self,
        law: Law,
        rig: Rig,
        calm: Flags,
        given: Sequence[tuple[slice, Callable[[int], tuple[Floats, Floats]]]] = (),
    ) -> None:
        self._law, self._rig, self._calm, self._given = law, rig, calm, given
        self._guide = law.guide
        strategy = rig.generator.integers(3, size=len(calm))
        self._greedy, self._steady = (strategy == 0) & bool(self._guide), strategy == 1
        self._kept: dict[str, Floats] = {}
        # The latest choices: errors scaled to [-1, 1], and delays to [0, 1].
        self.errors, self.lateness = np.zeros((len(rig.loop.sensor_error), len(calm))), 0.0 * calm

    def measured(self, instant: int, states: Floats, modes: Integers) -> Floats:
        """The measured states. The worst error is taken to be the one that raises the value."""
        error = np.array(self._rig.loop.sensor_error)[:, None]
        if not error.any():
            return states
        signs = 2 * self._shares("error", len(states)) - 1
        (runs,) = (self._greedy & (modes != ACCEPTING)).nonzero()
        for axis in np.flatnonzero(error).tolist() if len(runs) else ():
            assert self._guide
            nudge = error * (np.arange(len(states)) == axis)[:, None]
            up, down = (
                self._guide.values(instant, states[:, runs] + side, modes[runs])
                for side in (nudge, -nudge)
            )
            signs[axis, runs] = np.where(up == down, signs[axis, runs], np.sign(up - down))
        for share, faults in self._given:
            signs[:, share] = faults(instant)[0]
        self.errors = signs * ~self._calm
        return np.asarray(states + error * self.errors)

    def preferred(
        self, lookahead: Lookahead, instant: int, measured: Floats, modes: Integers
    ) -> Integers:
        """The index of each rollout's preferred control. The worst one leaves the least value."""
        count, runs = len(lookahead.scheme.controls), self._greedy
        rows = (self._shares("preference", 1, on_boundary=0)[0] * count).astype(np.intp)
        if runs.any():
            run = measured[:, runs], modes[runs]
            worst = lookahead.decide(instant, *run, lambda values, _: -1e3 * values)
            rows[runs] = rows_of(lookahead.scheme.controls, worst.command)
        return np.asarray(rows)

    def delays(
        self, instant: int, states: Floats, last: Floats, modes: Integers, decision: Decision
    ) -> tuple[Floats, Floats]:
        """Each rollout's delay, and a start from which a step with no delay would end alike."""
        law, (shortest, longest) = self._guide, self._rig.loop.delay
        if not longest:
            return np.zeros(len(modes)), states
        shares, lag = self._shares("delay", 1)[0], np.zeros(states.shape)
        if law:
            scheme, now, new = law.scheme, law.automaton.times[instant], decision.command.T
            ends = [scheme.drifted(states, control, now, longest) for control in (last, new)]
            lag = np.nan_to_num(ends[0] - ends[1]) / longest
        if law and shortest < longest:
            centre = scheme.disturbances.mean(axis=0, keepdims=True)
            soon, late = (
                np.minimum(
                    *law.outcomes(instant, states + delay * lag, modes, decision, centre)[:2]
                )
                for delay in (shortest, longest)
            )
            shares = np.where(self._greedy & (soon != late)[0], (late < soon)[0], shares)
        for share, faults in self._given:
            shares[share] = faults(instant)[1]
        self.lateness = shares * ~self._calm
        delays = shortest + (longest - shortest) * self.lateness
        return delays, states + delays * lag

    def _shares(
        self, purpose: str, rows: int, on_boundary: float = tuning.SHARE_ON_BOUNDARY
    ) -> Floats:
        """Random numbers in [0, 1], shaped (row, rollout). The share `on_boundary` are 0 or 1."""
        shares, toss = self._rig.generator.random((2, rows, len(self._calm)))
        shares = np.where(toss < on_boundary, np.rint(shares), shares)
        return np.where(self._steady, self._kept.setdefault(purpose, shares), shares)
