"""One instant of a `Feedback`, over any back end: numbers, sets, symbols or lines of C."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.numbers import NUMPY, Backend
from drstl_cli.expression.tree import Expression, Name, Number, call
from drstl_cli.problem.model import Control, Feedback, Problem


class Outputs(NamedTuple):
    wanted: list[Any]  # the commands before saturation
    commands: list[Any]  # the commands, saturated or rounded to values that the controls allow
    memory: list[Any]  # for the next instant


class Decider:
    """Evaluates a `Feedback` at one instant: its commands, their saturation, and its next memory.

    `reads` names the entries of `inputs`, in order: the states, the last command if there is a
    delay, the memory, and one row of the law's table.
    """

    def __init__(self, problem: Problem, feedback: Feedback) -> None:
        self._controls = [control.name for control in problem.controls]
        measured = (axis.name for axis in problem.loop_axes)
        self.reads = [*measured, *feedback.memory, *feedback.columns]
        self._wanted, self._updates = Program(feedback.commands), Program(feedback.updates)
        self._allowed = Program(list(map(_allowed, problem.controls)))

    def __call__(self, inputs: Sequence[Any], backend: Backend = NUMPY) -> Outputs:
        wanted = self.wanted(inputs, backend)
        commands = self.allowed(wanted, backend)
        return Outputs(wanted, commands, self.updated(inputs, commands, backend))

    def wanted(self, inputs: Sequence[Any], backend: Backend = NUMPY) -> list[Any]:
        return self._wanted(self._named(inputs), backend)

    def allowed(self, wanted: Sequence[Any], backend: Backend = NUMPY) -> list[Any]:
        return self._allowed(dict(zip(self._controls, wanted, strict=True)), backend)

    def updated(
        self, inputs: Sequence[Any], commands: Sequence[Any], backend: Backend = NUMPY
    ) -> list[Any]:
        given = dict(zip(self._controls, commands, strict=True))
        return self._updates({**self._named(inputs), **given}, backend)

    def _named(self, inputs: Sequence[Any]) -> Mapping[str, Any]:
        return dict(zip(self.reads, inputs, strict=True))


def _allowed(control: Control) -> Expression:
    """Return the expression that maps a raw command, named as its control, to an allowed value."""
    wanted = Name(control.name)
    if control.values is None:
        return call("min", call("max", wanted, control.low), control.high)
    return _nearest(wanted, control.values)


def _nearest(wanted: Expression, values: Sequence[float]) -> Expression:
    """Return an expression for the nearest of some increasing values. A tie goes to the lower."""
    if (half := len(values) // 2) == 0:
        return Number(values[0])
    is_low = call("sub", values[half - 1] / 2 + values[half] / 2, wanted)
    return call("if", is_low, _nearest(wanted, values[:half]), _nearest(wanted, values[half:]))
