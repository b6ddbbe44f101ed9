"""What a controller holds as it really runs: where it was tested, where it broke, and why."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.failure import Limit
from drstl_cli.checker.gains.tube import check
from drstl_cli.control.laws import Law
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.expression.derivative import derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.tree import TIME, Number
from drstl_cli.problem.model import Problem
from drstl_cli.results.script import Script
from drstl_cli.search.levels import Levels
from drstl_cli.validation import tuning
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import Traces, roll_out
from drstl_cli.validation.script import Scripted, script_of
from drstl_cli.validation.trace_monitor import TraceMonitor
from drstl_cli.validation.trial import Trial
from drstl_cli.validation.validate import trial_of, validate
from drstl_cli.work import limited


class Assessment(NamedTuple):
    tested: float
    broken: float | None = None
    violation: Traces | None = None  # a rollout at that level
    scripts: Sequence[Script] = ()  # those of the attack by gradients, the most harmful first
    limit: Limit | None = None  # what gives way first above the bound

    @property
    def keys(self) -> dict[str, object]:
        """Those of the summary."""
        limit = self.limit and self.limit._replace(time=float(f"{self.limit.time:.10g}"))._asdict()
        return {"tested_bound": self.tested, "broken_at": self.broken, "limited_by": limit}

    def breaking_script(self, problem: Problem) -> Script | None:
        if self.violation is None or self.broken is None:
            return None
        return script_of(self.violation, problem, self.broken)


def assessed(
    law: Law, bound: float, claim: float | None, levels: Levels, work: float
) -> Assessment:
    """Attack a controller above its bound, for about so much counted work.

    `claim` is the level that its value functions say they can meet, if it steers by any.
    """
    if bound >= levels.cap:
        return Assessment(bound)
    if isinstance(law, GainLaw):
        found = _by_gradients(law, bound, bound, levels, work)
    else:
        found = _by_trials(law, bound, max(claim or 0.0, bound), levels, work)
    return found._replace(
        limit=_limit_of_the_proof(law, bound, levels) or _first_to_break(law, found)
    )


def assessed_without_proof(
    law: GainLaw, guess: float, levels: Levels
) -> tuple[Assessment, Trial] | None:
    """Attack gains at all levels. `guess` is about what they hold.

    Their tested level has also passed the trial of ordinary rollouts that comes with it. None if
    no level above zero does, or if f has jumps or pulses that those rollouts could step over.
    """
    if not _is_smooth(law, guess):
        return None
    found = _by_gradients(law, 0.0, guess, levels, tuning.UNPROVED_WORK)
    for level in (levels.below(found.tested * (1 - drop)) for drop in tuning.UNPROVED_DROPS):
        if not level:
            break
        trial = trial_of(law, level, found.scripts, Rig(law.problem.loop))
        if not (violation := trial.violation()):
            return found._replace(tested=level, limit=_first_to_break(law, found)), trial
        found = found._replace(broken=level, violation=violation)
    return None


def _is_smooth(law: GainLaw, level: float) -> bool:
    """Whether intervals show that, all over the ranges, f changes little within a step."""
    problem, times = law.problem, law.automaton.times
    ranges = {axis.name: (axis.low, axis.high) for axis in problem.axes}
    ranges |= {control.name: (control.low, control.high) for control in problem.controls}
    ranges |= {d.name: d.interval(level) for d in problem.disturbances} | {TIME: (0, times[-1])}
    box = {name: Interval(*map(np.float64, ends)) for name, ends in ranges.items()}
    lengths = {axis.name: axis.length for axis in problem.axes} | {TIME: times[1]}
    slopes = [
        derivative(f, {x: Number(size)}) for f in problem.dynamics for x, size in lengths.items()
    ]
    with np.errstate(all="ignore"):
        sizes = np.abs(list(map(as_interval, Program(slopes)(box, UNROUNDED)))).max(axis=1)
    changes = sizes.reshape(len(problem.axes), -1).T / [axis.length for axis in problem.axes]
    return problem.is_discrete or bool((changes * times[1] <= tuning.MOST_STEEPNESS).all())


def _by_gradients(
    law: GainLaw, bound: float, guess: float, levels: Levels, work: float
) -> Assessment:
    """A script counts as breaking it only if it does so in an ordinary rollout too."""
    from drstl_cli.validation.attack.search import Attack

    problem = law.problem
    highest = min(tuning.HIGHEST_TEST * guess or levels.after(0.0), levels.cap)
    held, broken, scripts = Attack(law, problem.loop).between(bound, highest, work)
    tested = max(levels.below(held * (1 - tuning.ATTACK_GAP * bool(broken))), bound)
    if broken is None:
        return Assessment(tested, scripts=scripts)
    least = levels.after(tested)
    ladder = [levels.above(max(broken * (1 + rise), least)) for rise in tuning.REPLAY_RISES]
    replay = Scripted(problem, [scripts[0]] * len(ladder), ladder)
    traces = roll_out(law, [replay], Rig(problem.loop))
    for run in np.flatnonzero(TraceMonitor(problem, traces).robustness() < problem.settings.margin):
        return Assessment(tested, ladder[run], traces.only([int(run)]), scripts)
    return Assessment(tested, scripts=scripts)


def _by_trials(law: Law, bound: float, claim: float, levels: Levels, work: float) -> Assessment:
    """From below the claim, in steps that double until it is bracketed, and then by bisection.

    There is work for only a few trials, and a claim that a proof fell far short of seldom holds.
    """
    found, step = Assessment(bound), 2 * tuning.CLOSE_TEST
    level = claim - min((claim - bound) / 2, tuning.FIRST_TEST_DROP * claim)
    with limited(work):
        while (broken := found.broken or math.inf) > found.tested * (1 + 1.5 * tuning.CLOSE_TEST):
            level = max(level, found.tested * (1 + tuning.CLOSE_TEST))
            level = max(levels.below(level), levels.after(found.tested))
            if not found.tested < level < broken:
                break
            if violation := validate(law, level, True, lambda _: None)[0].violation():
                found = found._replace(broken=level, violation=violation)
                level = max(level * (1 - step), (found.tested + level) / 2)
            else:
                found = found._replace(tested=level)
                level = min(level * (1 + step), (level + broken) / 2)
            step = min(2 * step, 1.0)
    return found


def _first_to_break(law: Law, found: Assessment) -> Limit | None:
    return TraceMonitor(law.problem, found.violation).first_to_break() if found.violation else None


def _limit_of_the_proof(law: Law, bound: float, levels: Levels) -> Limit | None:
    """A proof by cells gives way at a cell's side, which says nothing of the mission."""
    if not isinstance(law, GainLaw):
        return None
    for rise in tuning.LIMIT_RISES:
        level = max(bound * (1 + rise), levels.after(bound))
        if failure := check(law.problem, law.funnel, level):
            return failure.limit
    return None
