"""An optimising falsifier, which attacks a controller much harder than validation does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.hj.grid import Floats
from drstl_cli.results.script import Script
from drstl_cli.validation import tuning
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.rollout import Move, Turn
from drstl_cli.validation.script import Scripted
from drstl_cli.validation.starts import Starts
from drstl_cli.validation.trial import Trial, wide_beam

FALSIFIER = "falsifier"
ROUNDS = len(tuning.FALSIFIER_BEAM_RESOLUTIONS) + len(tuning.SIGNAL_SEGMENTS) * tuning.GENERATIONS


@dataclass
class _Evolved:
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
    known: Script | None = None,
    on_round: Callable[[int], None] = lambda done: None,
) -> None:
    """Add the falsifier's rollouts to `trial`: wide beam searches, then differential evolution.

    Only a law with value functions gets the beam searches.

    Args:
        start: one state, shaped (state,), in place of the initial set.
        known: a script that is known to do harm, which is played first.
        on_round: called with the number of rounds done, out of at most `ROUNDS`.
    """
    from scipy.optimize import differential_evolution  # which is slow to import

    problem, generator = law.problem, np.random.default_rng([seed, 1])
    within, starts = DisturbanceSet(problem, bound), Starts(problem)
    low, high = np.array([problem.initial.low, problem.initial.high])[:, :, None]

    def origins(units: Floats) -> Floats:
        if start is not None:
            return np.repeat(start[:, None], units.shape[1], axis=1)
        return starts.pulled_inside(low + (units + 1) / 2 * (high - low))

    rounds = iter(range(1, ROUNDS + 1))
    if known:
        trial.play(law, [Scripted(problem, [known], [bound], FALSIFIER)])
    for resolution in tuning.FALSIFIER_BEAM_RESOLUTIONS * bool(law.guide):
        beam = wide_beam(law, bound, tuning.FALSIFIER_BEAM_WIDTH, resolution, generator, start)
        trial.play(law, [replace(beam, kind=FALSIFIER)])
        on_round(next(rounds))

    def costs(units: Floats) -> Floats:
        """The cost of each member of a generation: a column with a start and then a signal."""
        count = units.shape[1]
        script = units[len(low) :].reshape(-1, len(problem.disturbances) or 1, count)
        script = script.swapaxes(1, 2)[..., : len(problem.disturbances)]
        attack = _Evolved(origins(units[: len(low)]), within.at(script), np.full(count, np.inf))
        scores = np.nan_to_num([trial.play(law, [attack]), attack.least_value]).clip(-1e9, 1e9)
        # Robustness alone is flat where a claim on a boundary sets it, so the value counts too.
        scales[:] = scales if scales.any() else scores.std(axis=1) + 1e-12
        on_round(next(rounds))
        return np.asarray((scores.T / scales).sum(axis=1))

    scales = np.zeros(2)
    for segments in tuning.SIGNAL_SEGMENTS:
        size = len(low) + segments * (len(problem.disturbances) or 1)
        # Members beyond the sets count as on their boundary, where the worst cases mostly lie.
        differential_evolution(
            costs,
            [(-2, 2)] * size,
            init=generator.uniform(-2, 2, (tuning.POPULATION, size)),
            maxiter=tuning.GENERATIONS - 1,
            tol=0,
            atol=-1,
            polish=False,
            updating="deferred",
            vectorized=True,
            seed=generator,
        )
