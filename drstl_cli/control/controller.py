"""The controller that a user calls in a loop: it keeps the clock and the mode of one run."""

from __future__ import annotations

import math
import warnings
from bisect import bisect_right
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from drstl_cli.control import tuning
from drstl_cli.control.policy import Policy
from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Floats


class Controller:
    """The sampled-data feedback controller for one run of a mission.

    Call it as `u = control(t, x)` at each sample instant but the last, and hold `u`. It remembers
    which obligations are met, so it serves one run.

    After a call, `proved` tells whether the proof has covered every call so far, and `winning`
    whether the state was in the winning set. The first time that it is not, a RuntimeWarning says
    so, and the control is then a best effort.
    """

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._lookahead = lookahead = policy.lookahead
        self.winning, self.proved = True, lookahead.certificate is not None
        times = lookahead.automaton.times
        steps = [b - a for a, b in pairwise(times)]
        shortest = map(min, pairwise([math.inf, *steps, math.inf]))
        self._slack = [tuning.CLOCK_SLACK * step for step in shortest]
        self._opens = [time - slack for time, slack in zip(times, self._slack, strict=True)]
        self._time, self._instant = -math.inf, -1
        self._mode = self._next_mode = np.zeros(1, np.intp)
        self._control: Floats = lookahead.scheme.controls[0]
        self._warned = False

    def __call__(self, t: float, x: ArrayLike) -> Floats:
        state, instant = self._checked_state(x), self._checked_instant(t)
        if instant > self._instant:
            self._mode = self._next_mode
        elif t > self._lookahead.automaton.times[instant] + self._slack[instant]:
            self._time = t
            return self._control.copy()  # between instants the control is held
        decision, proved = self._policy.act(
            instant, state[:, None], self._mode, np.array([self.proved])
        )
        self._time, self._instant, self._next_mode = t, instant, decision.mode
        self._control = self._lookahead.scheme.controls[int(decision.control[0])]
        self.proved = bool(proved[0])
        self.winning = self.proved or bool(decision.value[0] >= 0)
        if not self.winning and not self._warned:
            self._warned = True
            message = f"at t = {t:g} the state is outside the winning set; the mission may fail"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return np.array(self._control)

    def _checked_state(self, x: ArrayLike) -> Floats:
        names = self._lookahead.scheme.problem.state_names
        try:
            state = np.asarray(x, dtype=np.float64)
        except (TypeError, ValueError):
            state = np.empty(0)
        if state.shape != (len(names),) or not np.isfinite(state).all():
            raise InputError(
                f"the state must be the finite numbers [{', '.join(names)}], not {x!r}"
            )
        return state

    def _checked_instant(self, t: float) -> int:
        times = self._lookahead.automaton.times
        if t < self._time:
            raise InputError(
                f"time ran backward, from {self._time:g} to {t:g}; "
                "take a fresh result.controller() for each run"
            )
        if not self._opens[0] <= t < self._opens[-1]:
            raise InputError(
                f"t = {t:g} is outside the mission; call from 0 to before {times[-1]:g}"
            )
        instant = bisect_right(self._opens, t) - 1
        if instant > self._instant + 1:
            raise InputError(
                f"the call at t = {t:g} skips the sample instant {times[self._instant + 1]:g}; "
                "call the controller at each of result.times"
            )
        return instant
