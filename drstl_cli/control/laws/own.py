"""A controller that the user already has: in the problem's file, or as a Python function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.control.laws.pace import is_smooth, modes_within
from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable
from drstl_cli.problem.model import Problem, ranges_of

Factory = Callable[[], Callable[[float, Floats], Any]]  # gives a fresh control(t, x)


class OwnLaw(FunnelLaw):
    """The controller that the problem's file defines.

    It can get a tested bound even where f is not smooth, so its rollouts look for jumps and pulses.
    """

    kind = "own"

    def __init__(self, problem: Problem, funnel: Funnel, bounds: Floats | None = None) -> None:
        super().__init__(problem, funnel, bounds)
        self.scheme = replace(self.scheme, is_sharp=not is_smooth(problem, funnel.times, 0.0))

    def _fastest(self, problem: Problem) -> float:
        """The fastest mode's rate, also over the whole ranges, as disturbed runs may stray far."""
        rates = abs(modes_within(problem, self.funnel.times[-1])).max(axis=1)
        return max(super()._fastest(problem), float(np.median(rates)))


class FunctionLaw(OwnLaw):
    """A controller given as a Python function. The problem's `controller` is unused.

    Args:
        factory: called once for each run, at instant 0, to get a fresh control(t, x). An exception
            or a bad return value from either becomes an InputError.
    """

    has_slopes = False

    def __init__(self, problem: Problem, funnel: Funnel, factory: Factory) -> None:
        super().__init__(problem, funnel)
        self._factory, self._functions = factory, list[Any]()

    def _commands(
        self, instant: int, measured: Floats, past: Floats, offsets: Floats
    ) -> tuple[Floats, Floats]:
        problem, time = self.problem, self.automaton.times[instant]
        if not instant:
            self._functions = [self._fresh() for _ in measured.T]
        (low, high), error = ranges_of(problem.axes), np.array(problem.loop.sensor_error)
        is_periodic = np.array([axis.periodic for axis in problem.axes])
        turns = np.where(is_periodic, np.floor((measured.T - low) / (high - low)), 0)
        states, wanted = measured.T - turns * (high - low), past.T.copy()
        # A run that has left its ranges is over, and the function need not work there.
        for run in np.flatnonzero(((low - error <= states) & (states <= high + error)).all(axis=1)):
            state = np.where(problem.is_measured, states[run], np.nan)
            wanted[run] = self._called(self._functions[run], time, state)
        return wanted, np.reshape(self.decider.allowed(list(wanted.T)), wanted.T.shape).T

    def _fresh(self) -> Any:
        wanted = "a function with no arguments that returns a fresh control(t, x)"
        try:
            function = self._factory()
        except Exception as error:
            raise InputError(f"`controller()` raised {_spelt(error)}; give {wanted}") from error
        if not callable(function):
            raise InputError(f"`controller()` returned {_spelt(function)}; give {wanted}")
        return function

    def _called(self, function: Any, time: float, state: Floats) -> Floats:
        controls = self.problem.controls

        def call() -> str:
            return f"control({time:g}, [{', '.join(f'{x:g}' for x in state)}])"

        try:
            given = function(time, state.copy())
        except Exception as error:
            raise InputError(f"{call()} raised {_spelt(error)}") from error
        try:
            command = np.array(given, float, ndmin=1)
        except (TypeError, ValueError):
            command = np.full(1, np.nan)
        if command.shape != (len(controls),) or not np.isfinite(command).all():
            wanted = f"the finite numbers [{', '.join(control.name for control in controls)}]"
            raise InputError(f"{call()} returned {_spelt(given)}; it must return {wanted}")
        return command


def _spelt(value: object) -> str:
    return printable(repr(value), 200)
