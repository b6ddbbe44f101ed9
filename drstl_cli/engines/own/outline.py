"""The user's controller as a law that can be run: its instants, undisturbed run and precision."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel, Precision
from drstl_cli.checker.gains.idle import idle_states
from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.control.laws.pace import modes_along
from drstl_cli.engines.tubes.events import events_of
from drstl_cli.engines.tubes.precision import Paces, Span, precision_of
from drstl_cli.engines.tubes.tuning import CHECKED_SETTLING, FORGOTTEN
from drstl_cli.hj.sampling.instants import fixed_instants
from drstl_cli.problem.model import Problem, ranges_of
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.validation.adversaries import Constant
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import UNDISTURBED, Traces, roll_out
from drstl_cli.validation.starts import Starts

Maker = Callable[[Problem, Funnel], FunnelLaw]

_FIRST_WATCH = 64  # steps past the last window, in which runs are watched as they settle
_MOST_WATCHED = 16  # the most starts to watch, and the most constant disturbances


def outlined(problem: Problem, make: Maker, gentle: float) -> FunnelLaw:
    """The user's law, with its undisturbed run and the checker's precision but no proof.

    For ever, its settling time is measured at the level `gentle`, which it should hold easily.
    """
    settling = _settling(problem, make, gentle) if problem.is_forever else 0
    law = make(problem, _at_rest(problem, settling)).unrolled(0)
    funnel, start = law.funnel, Starts(problem).landmarks[:, :1]
    calm = Constant(start, DisturbanceSet(problem, 0.0).centre[None], UNDISTURBED)
    traces = roll_out(law, [calm], Rig(problem.loop))
    ends = np.searchsorted(traces.instants, range(1, len(funnel.gains) + 1)) - 1
    funnel.controls[:] = np.nan_to_num(traces.controls[:, ends, 0].T)
    funnel.states[:, : len(start)] = _at_instants(traces)[:, :-1, 0].T
    if problem.loop.is_delayed:
        funnel.states[1:, len(start) :] = funnel.controls[:-1]
    modes = modes_along(problem, funnel)
    span = Span(len(funnel.gains), settling, funnel.times[1], funnel.precision.events)
    precision = precision_of(problem, span, Paces.of(0 * abs(modes), modes, 100))
    return make(problem, replace(funnel, precision=precision))


def _at_rest(problem: Problem, settling: int) -> Funnel:
    """A placeholder funnel whose reference stays at the start.

    It asks for every condition at the end, so that a run lasts until then. For ever, the runs get
    `settling` steps to settle before the last decision.
    """
    period, idle = problem.settings.period, problem.loop.idle
    assert period
    times = fixed_instants(problem.formula, period)
    if settling:
        times = tuple((period * np.arange(len(times) + settling + 1)).tolist())
    steps, conditions = len(times) - 1, conditions_of(problem.formula)
    states = np.tile([*problem.initial.middle, *idle][: len(problem.loop_axes)], (steps, 1))
    controls, gains = np.tile(idle, (steps, 1)), np.zeros((steps, len(idle), states.shape[1]))
    guards, holds = np.zeros((2, steps + 1, len(conditions)), bool)
    holds[-2], holds[-1] = True, bool(settling)
    precision = Precision(1, events_of(problem, np.array(times)))
    return Funnel(
        times, states, controls, gains, conditions, guards, holds, precision, settling, is_own=True
    )


def _settling(problem: Problem, make: Maker, level: float) -> int:
    """The number of steps after the last window in which runs under constant disturbances settle.

    A run has settled once it has left the ranges, or stays within the values that it takes at the
    end. That allows for a limit cycle.
    """
    starts = Starts(problem).landmarks[:, :_MOST_WATCHED]
    pushes = DisturbanceSet(problem, level).corners[:_MOST_WATCHED]
    steady = Constant(starts.repeat(len(pushes), axis=1), np.tile(pushes, (starts.shape[1], 1)))
    law = make(problem, _at_rest(problem, 1))
    is_read = ~idle_states(problem, law.feedback.reads)
    low, high = np.where([a.periodic for a in problem.axes], np.nan, ranges_of(problem.axes))
    exact, watched = Rig(replace(problem.loop, sensor_error=(0.0,) * len(low))), _FIRST_WATCH
    exact = Rig(replace(exact.loop, delay=(exact.loop.delay[1],) * 2))
    while True:
        traces = roll_out(law.unrolled(watched), [steady], exact)
        states = _at_instants(traces)[is_read]
        late, room = states[:, -watched // 4 :], FORGOTTEN * np.ptp(states, axis=1, keepdims=True)
        is_off = states < late.min(axis=1, keepdims=True) - room
        is_off |= states > late.max(axis=1, keepdims=True) + room
        has_left = (states <= low[is_read, None, None]) | (states >= high[is_read, None, None])
        is_off &= ~np.logical_or.accumulate(has_left.any(axis=0))
        needed = int(is_off.any(axis=(0, 2))[-watched:].nonzero()[0].max(initial=0)) + 1
        if needed <= watched / 2 or watched >= CHECKED_SETTLING[1]:
            return int(np.clip(needed, *CHECKED_SETTLING))
        watched *= 4


def _at_instants(traces: Traces) -> Floats:
    """The states, shaped (state, instant, rollout)."""
    rows = np.searchsorted(traces.instants, range(len(traces.modes) + 1))
    return np.nan_to_num(traces.states[:, rows])
