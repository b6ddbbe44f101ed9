"""`simulate`: a stored controller against adversaries, in its own loop or in another."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drstl_cli.control.controller import checked
from drstl_cli.control.laws import Law
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.sampling.instants import ticks_of
from drstl_cli.hj.tuning import MOST_STEPS
from drstl_cli.problem.loading.loop import NO_DISCRETE_DELAY
from drstl_cli.problem.model import Loop, Problem
from drstl_cli.progress import Progress
from drstl_cli.results.read import StoredResult
from drstl_cli.results.result import Result, stored_of
from drstl_cli.results.script import Script
from drstl_cli.results.verify import level_of
from drstl_cli.stl.formula import describe, horizon, outer_operators
from drstl_cli.studies import tuning
from drstl_cli.validation import falsify as falsifier
from drstl_cli.validation.adversaries import Constant
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import roll_out
from drstl_cli.validation.script import Scripted
from drstl_cli.validation.starts import Starts
from drstl_cli.validation.trace_monitor import TraceMonitor
from drstl_cli.validation.trial import Trial, run_trial
from drstl_cli.validation.tuning import ATTACK_WORK
from drstl_cli.validation.validate import within_the_proof

Report = dict[str, Any]


def simulate(
    result: Result | str | os.PathLike[str],
    *,
    rollouts: int = 400,
    bound: float | None = None,
    start: ArrayLike | None = None,
    seed: int = 0,
    falsify: bool = False,
    sensor_error: Mapping[str, float] | None = None,
    delay: float | Sequence[float] | None = None,
    filter: bool = False,
    duration: float | None = None,
) -> Report:
    """Simulate a result's controller, and return what `drstl simulate --json` prints.

    Args:
        bound: the disturbance level; by default, the result's bound.
        start: one initial state, shaped (state,), in place of the initial set.
        falsify: whether to search hard for a violation too, which is slower.
        sensor_error: the largest errors of some states, by name, in place of the file's.
        delay: one delay, or the shortest and the longest, in place of the file's.
        filter: whether to run the controller as a safety filter on hostile commands.
        duration: how long to run a mission that lasts for ever.

    The report also has `traces`: the undisturbed and the worst-case rollout. Each has `times`, and
    `states`, `controls` and `disturbances` with a row for each time.
    """
    stored = lasting(stored_of(result), duration, falsify)
    if rollouts < 1 or seed < 0:
        raise InputError("`rollouts` must be 1 or more, and `seed` 0 or more")
    origin = None if start is None else checked(start, stored.problem.state_names, "`start`")
    loop, level = loop_for(stored, sensor_error, delay), level_of(stored.archive, bound)
    simulation = Simulation(stored, level, loop, filter, seed)
    trial = simulation.run(rollouts, origin, falsify, Progress())
    traces = {}
    for name, shown in trial.shown().items():
        steps = np.minimum(np.arange(len(shown.times)), len(shown.instants) - 1)
        traces[name] = {
            "times": shown.times,
            "states": shown.states[..., 0].T,
            "controls": shown.controls[:, steps, 0].T,
            "disturbances": shown.disturbances[:, steps, 0].T,
        }
    return {**simulation.report(trial), "traces": traces}


def lasting(stored: StoredResult, duration: float | None, until_steady: bool) -> StoredResult:
    """Return the result with its law unrolled in time, for a mission that lasts for ever.

    Args:
        duration: the least time to run. Raises InputError if one is given for a finite mission.
        until_steady: without a `duration`, whether to run until the states stop drifting.
    """
    if duration is None:
        is_open = until_steady and stored.problem.is_forever
        return replace(stored, law=_until_steady(stored.law, stored.bound)) if is_open else stored
    automaton = stored.law.automaton
    if not automaton.is_forever:
        cause = "a duration is for a mission that lasts for ever"
        raise InputError(f"{cause}, and this one ends at {automaton.times[-1]:g}; leave it out")
    (last, step) = automaton.step(automaton.own_instants - 1)
    least = horizon(stored.problem.formula)
    most = last + MOST_STEPS * step
    if not least < duration <= most:
        raise InputError(
            f"the duration must be over {least:g} and at most {most:g}, not {duration:g}"
        )
    repeats = max(math.ceil((duration - last) / step - 1e-9), 0)
    return replace(stored, law=stored.law.unrolled(repeats))


def _until_steady(law: Law, bound: float) -> Law:
    """Double the law's duration while constant disturbances still push the runs further."""
    start = Starts(law.problem).landmarks[:, :1]
    pushes = DisturbanceSet(law.problem, bound).corners
    constant = Constant(start.repeat(len(pushes), axis=1), pushes)
    first = law.automaton.repeats
    longest = law.unrolled(first << tuning.MOST_DOUBLED_DURATIONS)
    low, high = roll_out(longest, [constant], Rig(law.problem.loop)).extent()
    is_read = [not axis.periodic for axis in law.problem.axes]  # a phase may grow without bound
    reach = np.vstack([-low[is_read], high[is_read]])[:, law.automaton.own_instants :]
    slack = tuning.STEADY_SHARE * np.tile(np.ptp(np.hstack([low, high])[is_read], axis=1), 2)
    for repeats in (first << n for n in range(tuning.MOST_DOUBLED_DURATIONS)):
        so_far, later = reach[:, repeats // 2 : repeats], reach[:, repeats:]
        if (later.max(axis=1) <= so_far.max(axis=1) + slack).all():
            return law.unrolled(repeats)
    return longest


def loop_for(
    stored: StoredResult,
    sensor_error: Mapping[str, float] | None,
    delay: float | Sequence[float] | None,
) -> Loop:
    """A result's loop, with the errors of some states or its delay replaced."""
    problem, given = stored.problem, sensor_error or {}
    loop, names = problem.loop, problem.state_names
    for name, error in given.items():
        if name not in names:
            raise InputError(f"sensor error: {quote(name)} is not a state; {suggest(name, names)}")
        if name in loop.unmeasured:
            raise InputError(f"sensor error: {name} is not measured; leave it out")
        if not 0 <= error < math.inf:
            raise InputError(f"the sensor error of {name} must be 0 or more, not {error:g}")
    errors = tuple(given.get(*pair) for pair in zip(names, loop.sensor_error, strict=True))
    ends = np.ravel(loop.delay if delay is None else delay).tolist()
    if len(ends) not in (1, 2) or not 0 <= ends[0] <= ends[-1]:
        raise InputError("the delay must be a time from 0 up, or the shortest and the longest")
    loop = replace(loop, sensor_error=errors, delay=(float(ends[0]), float(ends[-1])))
    if problem.is_discrete and loop.is_delayed:
        raise InputError(NO_DISCRETE_DELAY)
    steps = np.diff(ticks_of(problem, stored.law.automaton.times))
    if not loop.acts_within(period := steps[: max(len(steps) - 1, 1)].min()) and delay is not None:
        raise InputError(
            f"a delay of {ends[-1]:g} is longer than the period, {period:g}; "
            "declare it under `loop` and synthesize again"
        )
    return loop


@dataclass(frozen=True)
class Simulation:
    """A controller, and the level of disturbance and the loop to try it in."""

    stored: StoredResult
    level: float
    loop: Loop
    is_filter: bool
    seed: int

    @cached_property
    def law(self) -> Law:
        """The law to run. A filter needs values, so the look-ahead replaces a law that has none."""
        law = self.stored.law
        if not self.is_filter or law.guide:
            return law
        return LookaheadLaw(self.stored.values_for("the safety filter"))

    @property
    def assurance(self) -> str | None:
        """The assurance of this simulation, or None if the result does not cover it."""
        assured = self.stored.assurance_at(self.level)
        if (
            not assured
            or self.law is not self.stored.law
            or not self.stored.problem.loop.covers(self.loop)
        ):
            return None
        return "tested" if self.is_filter else assured

    @property
    def title(self) -> str:
        name = f"{self.stored.problem.name} at bound {self.level:g}"
        if not self.stored.problem.loop.covers(self.loop):
            return f"{name} (in a loop that the result does not cover)"
        if self.law is not self.stored.law:
            return f"{name} (as a filter on the grid, which the result does not cover)"
        return f"{name} (as a filter, tested)" if self.is_filter else self.stored.spell(self.level)

    def run(self, rollouts: int, start: Floats | None, falsify: bool, progress: Progress) -> Trial:
        """Run the rollouts. If a proof covers them, also check that they stay in its tube.

        Args:
            start: one initial state, shaped (state,), or None for the initial set.
            falsify: whether to search hard for a violation too.
        """

        def trial_in(rig: Rig) -> Trial:
            return self.trial(rig, rollouts, start, falsify, progress)

        if self.assurance != "proved" or start is not None:
            return trial_in(self.rig())
        remedy = "so do not rely on it; if `drstl verify` accepts the file, this is a bug in drstl"
        return within_the_proof(trial_in, self.rig(), remedy)

    def rig(self) -> Rig:
        return Rig(self.loop, self.is_filter, np.random.default_rng([self.seed, 2]))

    def trial(
        self, rig: Rig, rollouts: int, start: Floats | None, falsify: bool, progress: Progress
    ) -> Trial:
        law, level, problem = self.law, self.level, self.stored.problem
        progress.begin("simulating", rollouts)
        scripts = self._worst_scripts(start, falsify)[: rollouts // 2]
        trial = run_trial(
            law,
            level,
            rollouts - len(scripts),
            self.seed,
            start=start,
            rig=rig,
            also=[Scripted(problem, scripts, [level] * len(scripts))] if scripts else [],
            on_batch=lambda so_far: progress.reach(so_far.rollouts),
        )
        if falsify:
            progress.begin("falsifying", falsifier.ROUNDS)
            known = self.stored.violation if start is None else None
            falsifier.falsify(law, level, self.seed, trial, start, known, progress.reach)
        return trial

    def _worst_scripts(self, start: Floats | None, falsify: bool) -> list[Script]:
        if not (law := self.law.by_feedback) or self.is_filter:
            return []
        from drstl_cli.validation.attack.search import Attack

        attack = Attack(law, self.loop, start, self.seed)
        return attack.between(self.level, self.level, ATTACK_WORK[1 + falsify]).scripts

    def report(self, trial: Trial) -> Report:
        problem = self.stored.problem
        return {
            "name": problem.name,
            "bound": self.level,
            "assurance": self.assurance,
            "seed": self.seed,
            "duration": float(f"{self.law.automaton.times[-1]:.10g}"),
            "forever": problem.is_forever,
            "loop": problem.describe_loop(self.loop),
            "rates": problem.rates,
            "filter": self.is_filter,
            **_findings(problem, trial),
        }


def _findings(problem: Problem, trial: Trial) -> Report:
    def time_or_none(times: Any) -> float | None:
        return None if math.isnan(times[0]) else float(f"{times[0]:.10g}")

    monitors = {name: TraceMonitor(problem, traces) for name, traces in trial.shown().items()}
    return {
        **trial.totals(),
        "kinds": {kind: tally.totals() for kind, tally in trial.tallies.items()},
        "met_at": {
            describe(operator): {n: time_or_none(m.met_at(operator)) for n, m in monitors.items()}
            for operator in outer_operators(problem.formula)
        },
        "left_grid_at": {name: time_or_none(m.left_grid_at()) for name, m in monitors.items()},
    }
