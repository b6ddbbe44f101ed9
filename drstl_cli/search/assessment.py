"""Attacks a controller in simulation, to find the levels at which it passes and fails, and why."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.failure import Limit
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.tube import check
from drstl_cli.control.laws import Law
from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.errors import InfeasibleError
from drstl_cli.problem.model import Problem
from drstl_cli.results.script import Script
from drstl_cli.search.levels import Levels
from drstl_cli.validation import tuning
from drstl_cli.validation.attack.drift import lowest_drift
from drstl_cli.validation.attack.probing import Probing
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import UNDISTURBED, WORST_CASE, Traces
from drstl_cli.validation.script import lowest_violation, script_of
from drstl_cli.validation.trace_monitor import TraceMonitor
from drstl_cli.validation.trial import Trial
from drstl_cli.validation.validate import trial_above_a_proof, trial_of
from drstl_cli.work import limited, tallied


class Assessment(NamedTuple):
    """The outcome of an attack on a controller."""

    tested: float  # the highest level at which no violation was found
    broken: float | None = None  # the lowest level at which one was found
    violation: Traces | None = None  # the violating rollout at the level `broken`
    scripts: Sequence[Script] = ()  # found by the gradient attack, the most harmful first
    limit: Limit | None = None  # the constraint that fails first above the bound
    unaided: float | None = None  # the tested level of gains without their fall-back, if any

    @property
    def keys(self) -> dict[str, object]:
        """The entries that this assessment adds to the summary."""
        limit = self.limit and self.limit._replace(time=float(f"{self.limit.time:.10g}"))._asdict()
        levels = {"tested_bound": self.tested, "broken_at": self.broken}
        return levels | {"limited_by": limit, "tested_without_fallback": self.unaided}

    def breaking_script(self, problem: Problem) -> Script | None:
        if self.violation is None or self.broken is None:
            return None
        return script_of(self.violation, problem, self.broken)


class BrokenError(InfeasibleError):
    """A controller violates the formula even at level 0. Exit code 1."""

    def __init__(self, law: Law, violation: Traces) -> None:
        self.limit = limit = TraceMonitor(law.problem, violation).first_to_break()
        kind = UNDISTURBED if violation.kinds[0] == UNDISTURBED else WORST_CASE
        self.law, self.shown = law, {kind: violation}
        what = "it violates the formula"
        if limit:
            names = {"range": f"{limit.name} leaves its range"}
            what = f"{names.get(limit.kind, f'`{limit.name}` is violated')} at t = {limit.time:.4g}"
        if kind != UNDISTURBED:
            what += ", for a start, a fixed disturbance or a fault of the loop that the file allows"
        super().__init__(what)


def assessed(
    law: Law, bound: float, claim: float | None, levels: Levels, work: float
) -> Assessment:
    """Attack a controller at levels above its bound.

    Args:
        bound: the level that is already established.
        claim: the level that the grid's value functions claim, if there is one.
        work: roughly how much counted work to spend.
    """
    if bound >= levels.cap:
        return Assessment(bound)
    if isinstance(law, FunnelLaw):
        found = _by_scripts(law, bound, bound, levels, work)
    else:
        found = by_trials(law, bound, max(claim or 0.0, bound), levels, work)
    found = _without_drift(law, found, bound, levels)
    return with_proof(found._replace(limit=_first_to_break(law, found)), law, bound, levels)


def with_proof(found: Assessment, law: Law, bound: float, levels: Levels) -> Assessment:
    """Update an assessment now that `bound` is proved.

    The tested level is raised to at least `bound`. For a funnel, the limit becomes the constraint
    at which the checker fails above `bound`. A proof by cells fails at the side of a cell, which
    tells the user nothing, so its limit is left as it is.
    """
    found = found._replace(tested=max(found.tested, bound))
    if isinstance(law.proof, Funnel) and bound < levels.cap:
        for rise in tuning.LIMIT_RISES:
            level = max(bound * (1 + rise), levels.after(bound))
            if failure := check(law.problem, law.proof, level):
                return found._replace(limit=failure.limit or found.limit)
    return found


def assessed_without_proof(
    law: FunnelLaw, guess: float, levels: Levels
) -> tuple[Assessment, Trial]:
    """Find the tested level of a controller that has no proof.

    Args:
        guess: a rough estimate of the level that the controller withstands.

    Returns the assessment, and the trial of ordinary rollouts that its tested level has passed.
    Raises BrokenError if no level passes.
    """
    found = _by_scripts(law, 0.0, guess, levels, tuning.UNPROVED_WORK)
    if found.broken is None and tuning.HIGHEST_TEST / 2 * guess < found.tested < levels.cap:
        found = _by_scripts(law, 0.0, levels.cap, levels, tuning.UNPROVED_WORK)
    found = _without_drift(law, found, 0.0, levels)
    top = found.tested
    for drop in [0.0] * (top >= levels.cap) + [*tuning.UNPROVED_DROPS]:
        level = levels.below(top * (1 - drop))
        trial = trial_of(law, level, found.scripts, Rig(law.problem.loop))
        if not (violation := trial.violation()):
            return found._replace(tested=level, limit=_first_to_break(law, found)), trial
        calm = trial.tallies[UNDISTURBED]
        if calm.violations or not level:
            break
        # The attack missed this violation, so its script may also succeed at far lower levels.
        script = script_of(violation, law.problem, level)
        ladder = sorted({levels.below(level * share) for share in np.linspace(0, 1, 101)})
        top, _, violation = lowest_violation(law, [script], ladder) or (level, 0, violation)
        found = found._replace(broken=top, violation=violation)
    assert violation and calm.weakest
    raise BrokenError(law, calm.weakest if calm.violations else violation)


def _by_scripts(
    law: FunnelLaw, bound: float, guess: float, levels: Levels, work: float
) -> Assessment:
    """Attack by optimised scripts. A violation counts only if an ordinary rollout confirms it."""
    from drstl_cli.validation.attack.search import Attack

    attack = Attack(law, law.problem.loop) if law.has_slopes else Probing(law)
    highest = min(tuning.HIGHEST_TEST * guess or levels.after(0.0), levels.cap)
    held, broken, scripts = attack.between(bound, highest, work)
    tested = max(levels.below(held * (1 - tuning.ATTACK_GAP * bool(broken))), bound)
    if broken is None:
        return Assessment(tested, scripts=scripts)
    least = levels.after(tested)
    ladder = [levels.above(max(broken * (1 + rise), least)) for rise in tuning.REPLAY_RISES]
    if found := lowest_violation(law, scripts[:1], ladder):
        return Assessment(tested, found.level, found.rollout, scripts)
    return Assessment(tested, scripts=scripts)


def by_trials(law: Law, bound: float, claim: float, levels: Levels, work: float) -> Assessment:
    """Find the tested level above `bound` by trials of rollouts, for a law with no gradient.

    The search starts below `claim`, doubles its step until the level is bracketed, and bisects.
    It starts low because only a few trials are affordable, and a claim far above the proved bound
    seldom holds. Until a trial passes, it may exceed `work`, up to `tuning.TRIALS_WORK`.
    """
    found, step = Assessment(bound), 2 * tuning.CLOSE_TEST
    level = claim - min((claim - bound) / 2, tuning.FIRST_TEST_DROP * claim)
    with limited(tuning.TRIALS_WORK), tallied() as tally:
        for done in count(1):
            broken = found.broken or math.inf
            level = max(level, found.tested * (1 + tuning.CLOSE_TEST))
            level = max(levels.below(level), levels.after(found.tested))
            if not found.tested < level < broken / (1 + tuning.CLOSE_TEST / 2):
                break
            if violation := trial_above_a_proof(law, level).violation():
                found = found._replace(broken=level, violation=violation)
                level = max(level * (1 - step), (found.tested + level) / 2)
            else:
                found = found._replace(tested=level)
                level = min(level * (1 + step), (level + broken) / 2)
            step = min(2 * step, 1.0)
            is_enough = tally.work > work and found.tested > bound
            if is_enough or tally.work * (done + 1) / done > tuning.TRIALS_WORK:
                break
    # No trial finds the very worst case, so the last level to pass may be just past the limit.
    return found._replace(tested=max(levels.below(found.tested * (1 - tuning.TEST_SPARE)), bound))


def _without_drift(law: Law, found: Assessment, bound: float, levels: Levels) -> Assessment:
    """For ever, lower the tested level until long rollouts hold too, but not below `bound`.

    A long violation is not kept as `broken`, since a replay of the usual length would not show it.
    """
    if not law.problem.is_forever:
        return found
    rungs = {levels.below(found.tested * (1 - drop)) for drop in tuning.DRIFT_DROPS}
    ladder = sorted(level for level in rungs if level > bound)
    if (fails_at := lowest_drift(law, ladder)) is None:
        return found
    return found._replace(tested=max((each for each in ladder if each < fails_at), default=bound))


def _first_to_break(law: Law, found: Assessment) -> Limit | None:
    return TraceMonitor(law.problem, found.violation).first_to_break() if found.violation else None
