"""An optimising falsifier, which attacks a controller much harder than validation does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.hj.grid import Floats
from drstl_cli.validation import tuning
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.rollout import Move, Turn
from drstl_cli.validation.starts import Starts
from drstl_cli.validation.trial import Trial, wide_beam

FALSIFIER = "falsifier"


@dataclass
class _Scripted:
    """An adversary that plays piecewise-constant signals, and notes each rollout's least value."""

    starts: Floats
    script: Floats  # (segment, rollout, disturbance)
    least_value: Floats
    kind: str = FALSIFIER

    def move(self, turn: Turn) -> Move:
        self.least_value = np.minimum(self.least_value, turn.decision.value)
        progress = turn.clock[:-1] / turn.law.automaton.times[-1]
        return Move(self.script[(progress * len(self.script)).astype(int)].swapaxes(1, 2))


def falsify(
    law: Law,
    bound: float,
    seed: int,
    trial: Trial,
    start: Floats | None = None,
    on_round: Callable[[int], None] = lambda done: None,
) -> None:
    """Add the falsifier's rollouts to a trial: wide beams, then cross-entropy searches."""
    problem, generator = law.problem, np.random.default_rng([seed, 1])
    within, starts = DisturbanceSet(problem, bound), Starts(problem)
    low, high = np.array([problem.initial.low, problem.initial.high])[:, :, None]

    def origins(units: Floats) -> Floats:
        if start is not None:
            return np.repeat(start[:, None], units.shape[1], axis=1)
        return starts.pulled_inside(low + (units + 1) / 2 * (high - low))

    rounds = iter(range(1, tuning.FALSIFIER_ROUNDS + 1))
    for resolution in tuning.FALSIFIER_BEAM_RESOLUTIONS:
        beam = wide_beam(law, bound, tuning.FALSIFIER_BEAM_WIDTH, resolution, generator, start)
        trial.play(law, [replace(beam, kind=FALSIFIER)])
        on_round(next(rounds))

    population, (old, new) = tuning.CROSS_ENTROPY_POPULATION, tuning.CROSS_ENTROPY_SMOOTHING
    first_spread, least_spread = tuning.CROSS_ENTROPY_SPREAD
    farthest = tuning.CROSS_ENTROPY_FARTHEST_MEAN
    for segments in tuning.CROSS_ENTROPY_SEGMENTS:
        size = len(low) + segments * len(problem.disturbances)
        mean, spread = np.zeros((size, 1)), np.full((size, 1), first_spread)
        for _ in range(tuning.CROSS_ENTROPY_GENERATIONS):
            units = generator.normal(mean, spread, (size, population))
            script = units[len(low) :].reshape(segments, -1, population).swapaxes(1, 2)
            attack = _Scripted(origins(units[: len(low)]), within.at(script), np.inf * spread[0])
            robustness = trial.play(law, [attack])
            # Robustness alone is flat where a claim on a boundary sets it, so rank by value too.
            ranks = sum(score.argsort().argsort() for score in (robustness, attack.least_value))
            elite = units[:, np.argsort(ranks)[: tuning.CROSS_ENTROPY_ELITE]]
            mean = np.clip(
                old * mean + new * elite.mean(axis=1, keepdims=True), -farthest, farthest
            )
            spread = np.maximum(old * spread + new * elite.std(axis=1, keepdims=True), least_spread)
            on_round(next(rounds))
