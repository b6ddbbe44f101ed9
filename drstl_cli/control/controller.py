"""The controller that a user calls in a loop: it keeps the clock and the memory of one run."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drstl_cli.control.clock import Call, Clock
from drstl_cli.control.dropped import over_dropped
from drstl_cli.control.policy import Policy
from drstl_cli.errors import InputError
from drstl_cli.hj.grid import ROUNDING, Floats
from drstl_cli.hj.uncertainty import allowance_of


class _Memory(NamedTuple):
    """What a run brings to an instant."""

    mode: int
    command: Floats  # the last one
    state: Floats | None = None  # as last measured
    has_missed: bool = False  # an obligation


class Controller:
    """The sampled-data feedback controller for one run of a mission.

    Call it as `u = control(t, x)` at each sample instant but the last, and hold `u`. It remembers
    which obligations are met, so it serves one run. With `prefer=u` it is a safety filter.

    After a call, `proved` tells whether the proof has covered every call so far, and `winning`
    whether the mission can still be guaranteed. The first time that it cannot, a RuntimeWarning
    says so, and the control is then a best effort.
    """

    def __init__(self, policy: Policy, strict: bool) -> None:
        self._policy, self._lookahead = policy, policy.lookahead
        self._problem = problem = policy.lookahead.scheme.problem
        self._clock = Clock(problem, policy.lookahead.automaton, strict)
        self._allowance = allowance_of(policy.lookahead.scheme) + ROUNDING
        self._before = self._after = _Memory(0, np.array(problem.loop.idle))
        self.winning, self.proved, self._warned = True, policy.cells is not None, False

    def __call__(self, t: float, x: ArrayLike, prefer: ArrayLike | None = None) -> Floats:
        state, controls = checked(x, self._problem.state_names, "the state"), self._problem.controls
        if prefer is not None:
            wanted = checked(prefer, [control.name for control in controls], "`prefer`").tolist()
            prefer = [control.nearest(u) for control, u in zip(controls, wanted, strict=True)]
        previous, call = self._clock.instant, self._clock.advance(t)
        if call.instant > previous:
            self._before = self._arriving(range(previous + 1, call.instant), state)
        if call.decides:
            self._decide(t, call, state, prefer)
        if not self.winning and not self._warned:
            self._warned = True
            message = f"at t = {t:g} the state is outside the winning set; the mission may fail"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return self._after.command.copy()

    def _arriving(self, dropped: range, state: Floats) -> _Memory:
        memory = self._after
        if not dropped:
            return memory
        first = self._policy.folded(dropped.start)
        dropped = range(first, first + len(dropped))
        mode, is_sure = over_dropped(
            self._lookahead.unrolled(dropped.stop + 1),
            dropped,
            memory.mode,
            memory.command,
            memory.state,
            state,
        )
        return memory._replace(mode=mode, has_missed=memory.has_missed or not is_sure)

    def _decide(self, t: float, call: Call, state: Floats, prefer: ArrayLike | None) -> None:
        lookahead, memory, preferred = self._lookahead, self._before, None
        instant = self._policy.folded(call.instant)
        if not call.on_time:
            shift = self._clock.time_of(call.instant) - self._clock.time_of(instant)
            lookahead = lookahead.starting(instant, t - shift)
        if prefer is not None:
            controls = np.vstack([lookahead.scheme.controls, prefer])
            lookahead = replace(lookahead, scheme=lookahead.scheme.with_controls(controls))
            preferred = np.array([len(controls) - 1])
        run = state[:, None], memory.command[:, None], np.array([memory.mode])
        covered = np.array([self.proved and call.on_time])
        decision, proved = self._policy.act(instant, *run, covered, preferred, lookahead)
        has_missed = memory.has_missed or bool(decision.guard[0] < -self._allowance)
        command = lookahead.scheme.controls[decision.control[0]]
        self._after = _Memory(int(decision.mode[0]), command, state, has_missed)
        self.proved = bool(proved[0])
        self.winning = self.proved or bool(decision.value[0] >= 0 and not has_missed)


def checked(vector: ArrayLike, names: Sequence[str], noun: str) -> Floats:
    """A copy of a caller's vector, which must have one finite number for each name."""
    try:
        array = np.array(vector, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.full(1, np.nan)
    if array.shape != (len(names),) or not np.isfinite(array).all():
        raise InputError(f"{noun} must be the finite numbers [{', '.join(names)}], not {vector!r}")
    return array
