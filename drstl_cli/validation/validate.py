"""Validation: the closed-loop test that every tested bound has passed, and that checks a proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.errors import RunError
from drstl_cli.results.script import Script
from drstl_cli.validation import tuning
from drstl_cli.validation.adversaries import Ambush, Beam
from drstl_cli.validation.attack.steady import steady_scripts
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.script import Scripted
from drstl_cli.validation.trial import Trial, batch_size, run_trial, wide_beam


def within_the_proof(run: Callable[[Rig], Trial], rig: Rig, remedy: str) -> Trial:
    """Run a trial that a proof covers, and check that its rollouts stay in the proved tube.

    Raises RunError if one leaves the tube and none violates the formula. The tube can end nearer to
    a cell's side than the integration error, so the trial is first repeated with a finer
    integrator.

    Args:
        run: runs the trial in a given rig.
        remedy: the end of the error message.
    """
    trial = run(rig)
    if trial.left_proof_at < np.inf and not trial.violations:
        trial = run(replace(rig, is_exact=True))
    if trial.left_proof_at < np.inf and not trial.violations:
        raise RunError(
            f"at t = {trial.left_proof_at:g} a rollout leaves the tube that the proof says holds "
            f"it, {remedy}"
        )
    return trial


def trial_of(law: Law, level: float, scripts: Sequence[Script], rig: Rig) -> Trial:
    """Run a validation trial at a level of disturbance.

    Args:
        scripts: an attack's worst scripts, to play as well. The attack has tried the corners, so
            with any scripts one batch of other rollouts is enough.
    """
    also = [Scripted(law.problem, scripts, [level] * len(scripts))] if scripts else []
    rollouts = min(tuning.ROLLOUTS, batch_size(law)) if scripts else tuning.ROLLOUTS
    return run_trial(
        law, level, rollouts, tuning.SEED, rig=rig, every_corner=not scripts, also=also
    )


def check_proof(law: Law, bound: float, scripts: Sequence[Script] = ()) -> Trial:
    """Test drstl itself by rollouts of a proved law. Raises RunError if one refutes the proof.

    Args:
        scripts: an attack's worst scripts, to play as well.
    """
    remedy = "so nothing was written; this is a bug in drstl"
    trial = within_the_proof(partial(trial_of, law, bound, scripts), Rig(law.problem.loop), remedy)
    if trial.violations:
        raise RunError(
            f"{trial.violations} of {trial.rollouts} rollouts violate the formula at the "
            f"proved bound {bound:g}, {remedy}"
        )
    return trial


def trial_above_a_proof(law: Law, level: float) -> Trial:
    """Run a short trial at a `level` above the proved bound, for a law with a look-ahead."""
    width = tuning.ROLLOUTS_ABOVE_A_PROOF
    beams = _beams(law, level, width)
    ambush = Ambush(beams[0].starts[:, : width // 2], beams[0].within, beams[0].generator)
    # A slow plant's worst case is often steady, which the other adversaries seldom stay.
    scripts = steady_scripts(law, width // 4, beams[0].generator)
    steady = Scripted(law.problem, scripts, [level] * len(scripts))
    return run_trial(law, level, width, tuning.SEED, also=[*beams, ambush, steady])


def validate(
    law: Law, level: float, may_stray: bool, on_rollouts: Callable[[int], None]
) -> tuple[Trial, bool]:
    """Run a trial and wide beam searches at `level`. Return the trial and whether it was passed.

    Args:
        may_stray: whether a rollout may leave the winning set. None may violate the formula.
        on_rollouts: called with the number of rollouts so far.
    """

    def has_failed(trial: Trial) -> bool:
        on_rollouts(trial.rollouts)
        # Leaving the winning set shows that the value function overclaims, if not yet fatally.
        strayed = trial.least_value < -tuning.STRAY_TOLERANCE
        return trial.violations > 0 or (strayed and not may_stray)

    beams = _beams(law, level, tuning.VALIDATION_BEAM_WIDTH)
    # A batch costs much the same whatever its size, so the beams join the first if they fit.
    fit = sum(beam.starts.shape[1] for beam in beams) + tuning.ROLLOUTS <= batch_size(law)
    trial = run_trial(
        law,
        level,
        tuning.ROLLOUTS,
        tuning.SEED,
        every_corner=True,
        also=beams * fit,
        on_batch=has_failed,
    )
    if not (fit or has_failed(trial)):
        trial.play(law, [*beams])
    return trial, not has_failed(trial)


def _beams(law: Law, level: float, width: int) -> list[Beam]:
    generator = np.random.default_rng(tuning.SEED + 1)
    return [wide_beam(law, level, width, r, generator) for r in tuning.VALIDATION_BEAM_RESOLUTIONS]
