"""Adversaries: the disturbance strategies that a controller is tested against."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drstl_cli.control.laws.lookahead import Outcomes
from drstl_cli.hj.grid import ROUNDING, Floats
from drstl_cli.validation import tuning
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.rollout import CONSTANT, RANDOM, WORST_CASE, Move, Turn


@dataclass
class Constant:
    """An adversary that holds one disturbance throughout each rollout."""

    starts: Floats
    disturbances: Floats  # one row a rollout
    kind: str = CONSTANT

    def move(self, turn: Turn) -> Move:
        return Move(self.disturbances.T)


class Switching:
    """An adversary whose disturbance jumps at random, also between sample instants.

    Each rollout has its own rate of jumps, from fast to rare.
    """

    kind = RANDOM

    def __init__(
        self, starts: Floats, within: DisturbanceSet, generator: np.random.Generator
    ) -> None:
        self.starts, self._within, self._generator = starts, within, generator
        self._current = within.random(starts.shape[1:], generator)
        self._pace = generator.random(starts.shape[1:])

    def move(self, turn: Turn) -> Move:
        shape = len(turn.clock) - 1, len(self._pace)
        substeps_in_all = shape[0] * len(turn.law.automaton.times)
        jumps = self._generator.random(shape) < substeps_in_all**-self._pace
        signal = self._within.random(shape, self._generator)
        for substep, jump in zip(signal, jumps, strict=True):
            self._current = substep[...] = np.where(jump[:, None], substep, self._current)
        return Move(signal.swapaxes(1, 2))


@dataclass
class Greedy:
    """An adversary that takes the disturbance that leaves the least value after one step."""

    starts: Floats
    within: DisturbanceSet
    kind: str = WORST_CASE

    def move(self, turn: Turn) -> Move:
        candidates = self.within.candidates
        return Move(candidates[_prospects(turn.outcomes(candidates)).argmin(axis=0)].T)


class Ambush(Greedy):
    """A greedy adversary that holds back until a random time.

    A proved controller may be slower than the look-ahead that takes over outside its proof. So the
    worst may be to let a run stay within the proof until it has little time left.
    """

    def __init__(
        self, starts: Floats, within: DisturbanceSet, generator: np.random.Generator
    ) -> None:
        super().__init__(starts, within)
        self._strikes_at, self._restraint = generator.random((2, starts.shape[1]))

    def move(self, turn: Turn) -> Move:
        waits = turn.instant < self._strikes_at * len(turn.law.automaton.times)
        worst, centre = super().move(turn).disturbances, self.within.centre[:, None]
        return Move(worst + waits * np.sqrt(self._restraint) * (centre - worst))


@dataclass
class Beam:
    """A beam search: it tries every disturbance on each rollout, and keeps the worst that differ.

    The greedy adversary trusts the value function, so it misses that function's errors. This one
    spreads over the reachable set, and finds them.
    """

    starts: Floats
    within: DisturbanceSet
    generator: np.random.Generator
    resolution: float  # in cells: outcomes closer than this count as one
    kind: str = WORST_CASE

    def __post_init__(self) -> None:
        self._failed = np.zeros(self.starts.shape[1], bool)

    def move(self, turn: Turn) -> Move:
        candidates, width = self.within.candidates, len(self._failed)
        outcomes = turn.outcomes(candidates)
        failed = self._failed | (np.minimum(outcomes.clearance, turn.decision.guard) < -ROUNDING)
        noise = self.generator.normal(0, self.resolution / 4, failed.shape)
        order = np.lexsort(
            [(_prospects(outcomes) + noise).ravel(), ~failed.ravel()]
        )  # failures first
        boxes = outcomes.feet.T / (turn.law.scheme.grid.spacing * self.resolution)
        boxes = np.floor(np.nan_to_num(boxes).clip(-1e9, 1e9) + self.generator.random())
        mix = self.generator.random(len(outcomes.feet))
        keys = ((boxes @ mix).T + np.pi * turn.decision.mode).ravel()
        repeats = np.ones(len(order), bool)
        repeats[np.unique(keys[order], return_index=True)[1]] = False
        kept = np.concatenate([order[~repeats], self.generator.permutation(order[repeats])])[:width]
        choices, parents = np.divmod(kept, width)
        self._failed = failed[choices, parents]
        return Move(candidates[choices].T, parents)


def _prospects(outcomes: Outcomes) -> Floats:
    return np.asarray(
        np.minimum(outcomes.clearance, outcomes.value) + tuning.END_VALUE_WEIGHT * outcomes.value
    )
