"""The controller that a user calls in a loop: it keeps the clock and the memory of one run."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from drstl_cli.control.clock import Call, Clock
from drstl_cli.control.laws import Law, Memory
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.errors import NEEDS_VALUES, InputError
from drstl_cli.hj.grid import ROUNDING, Floats


class Controller:
    """The sampled-data feedback controller for one run of a mission.

    Call it as `u = control(t, x)` at each sample instant but the last, and hold `u`. It remembers
    which obligations are met, so it serves one run. With `prefer=u` it is a safety filter.

    After a call, `proved` tells whether the proof has covered every call so far, and `winning`
    whether the mission can still be guaranteed. The first time that it cannot, a RuntimeWarning
    says so, and the control is then a best effort.
    """

    def __init__(self, law: Law, strict: bool, on_the_grid: LookaheadLaw | None = None) -> None:
        """Start a run of `law`.

        Args:
            strict: whether a call that skips a sample instant is an InputError.
            on_the_grid: takes over at the first call with `prefer`, if `law` has no value function
                and so cannot be a safety filter.
        """
        self._law, self._problem = law, law.problem
        self._clock = Clock(law.problem, law.automaton, strict)
        self._allowance = law.allowance + ROUNDING
        self._before = self._after = Memory(
            0, np.array(law.problem.loop.idle), kept=law.first_memory
        )
        self.winning, self.proved, self._warned = True, law.proof is not None, False
        self._on_the_grid, self._calls = on_the_grid, list[tuple[float, Floats]]()
        self._successor: Controller | None = None

    def __call__(self, t: float, x: ArrayLike, prefer: ArrayLike | None = None) -> Floats:
        """The control to hold from time `t`, shaped (control,), and always within its ranges.

        Args:
            x: the measured state, shaped (state,).
            prefer: a control to keep to where that is safe, shaped (control,).

        It sets `proved` and `winning`. After an InputError the controller is unchanged.
        """
        state = checked(x, self._problem.state_names, "the state", self._problem.loop.unmeasured)
        controls, wanted = self._problem.controls, None
        if prefer is not None:
            given = checked(prefer, [control.name for control in controls], "`prefer`").tolist()
            wanted = np.array([c.nearest(u) for c, u in zip(controls, given, strict=True)])
        command = self._command(t, state, wanted)
        if not self.winning and not self._warned:
            self._warned = True
            message = f"at t = {t:g} the state is outside the winning set; the mission may fail"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return command.copy()

    def _command(self, t: float, state: Floats, prefer: Floats | None) -> Floats:
        if prefer is not None and not (self._law.guide or self._successor):
            self._successor = self._handed_over()
        previous, call = self._clock.instant, self._clock.advance(t)
        if self._successor:
            command = self._successor._command(t, state, prefer)
            self.proved, self.winning = False, self._successor.winning
            return command
        if self._on_the_grid and call.decides and call.instant < self._law.automaton.own_instants:
            self._calls.append((t, state))
        if call.instant > previous + 1:
            dropped = range(previous + 1, call.instant)
            self._before = self._law.after_dropping(dropped, self._after, state)
        elif call.instant > previous:
            self._before = self._after
        if call.decides:
            self._decide(t, call, state, prefer)
        return self._after.command

    def _handed_over(self) -> Controller:
        """A look-ahead controller that has replayed the calls so far, to learn what is met."""
        if self._on_the_grid is None:
            raise InputError(f"`prefer` {NEEDS_VALUES}")
        successor = Controller(self._on_the_grid, strict=False)
        for t, state in self._calls:
            successor._command(t, state, None)
        return successor

    def _decide(self, t: float, call: Call, state: Floats, prefer: Floats | None) -> None:
        law, memory, instant = self._law, self._before, self._law.folded(call.instant)
        if not call.on_time:
            shift = self._clock.time_of(call.instant) - self._clock.time_of(instant)
            law = law.starting(instant, t - shift)
        covered = np.array([self.proved and call.on_time])
        seen = instant, state[:, None], np.concatenate([memory.command, memory.kept])[:, None]
        run = *seen, np.array([memory.mode]), covered
        if prefer is None:
            decision, proved = law.act(*run)
        else:
            assert law.guide
            decision, proved = law.guide.offering(prefer).filter(
                *run, np.array([len(law.scheme.controls)])
            )
        has_missed = memory.has_missed or bool(decision.guard[0] < -self._allowance)
        kept = law.updated(*seen, decision.command.T)[:, 0]
        self._after = Memory(int(decision.mode[0]), decision.command[0], state, has_missed, kept)
        self.proved = bool(proved[0])
        self.winning = self.proved or bool(decision.value[0] >= 0 and not has_missed)


def checked(
    vector: ArrayLike, names: Sequence[str], noun: str, ignored: Sequence[str] = ()
) -> Floats:
    """Copy a caller's vector. Raises InputError unless it has a finite number for each name.

    Args:
        noun: what the error message calls the vector.
        ignored: the names whose entries are not checked, and are set to 0.
    """
    try:
        array = np.array(vector, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.full((), np.nan)
    if ignored and array.shape == (len(names),):
        array[np.isin(names, ignored)] = 0.0
    if array.shape != (len(names),) or not np.isfinite(array).all():
        raise InputError(f"{noun} must be the finite numbers [{', '.join(names)}], not {vector!r}")
    return array
