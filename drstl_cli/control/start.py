"""Whether a first measurement can come from the initial set itself, and not just from its box."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.control import tuning
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import INTERVALS, TINY, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import Call, Expression, Number, call
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import margin

_LARGEST = np.finfo(float).max


class StartTest:
    """Tests the initial set's condition, by intervals, over all states that fit a measurement.

    A subexpression that cannot be bounded may have any value, so no start in the set is rejected.
    `margin` is None if the set is just a box. Conditions wrap periodic states themselves.
    """

    def __init__(self, problem: Problem) -> None:
        initial, self.names = problem.initial, problem.state_names
        self.margin: Expression | None = None
        if initial.condition is not None:
            self.margin = split_at_seams(_within_domains(margin(initial.condition)))
        self._program = Program([] if self.margin is None else [self.margin])
        error, box = np.array(problem.loop.sensor_error), np.array([initial.low, initial.high])
        # An unmeasured state is read as the middle of its initial range.
        error += ~problem.is_measured * (box[1] - box[0]) / 2
        size = abs(box).max(axis=0) + error + [a.length * a.periodic for a in problem.axes]
        rounding = tuning.SLACK_OF_SIZE * size + tuning.SLACK_OF_START * (box[1] - box[0])
        self.error: Floats = error + rounding + TINY

    def passes(self, measured: Floats) -> Flags:
        """Which measurements, shaped (state, run), may be of a start. Extra rows are ignored."""
        if self.margin is None:
            return np.ones(measured.shape[1], bool)
        rows = zip(self.names, measured, self.error, strict=False)
        with np.errstate(all="ignore"):
            (found,) = self._program({n: Interval(x - e, x + e) for n, x, e in rows}, _TOTAL)
        return np.broadcast_to(as_interval(found).high >= 0, measured.shape[1])


def _within_domains(node: Expression) -> Expression:
    """Clamp the arguments of roots, logarithms, asin and acos to their domains.

    This changes no defined value. An undefined one would be unknown, and let any start pass.
    """
    if not isinstance(node, Call):
        return node
    first, *rest = map(_within_domains, node.arguments)
    is_root = node.function == "pow" and isinstance(rest[0], Number) and rest[0].value % 1 != 0
    if is_root or node.function in ("sqrt", "log"):
        first = call("max", first, 0)
    elif node.function in ("asin", "acos"):
        first = call("min", call("max", first, -1), 1)
    return call(node.function, first, *rest)


def _total(rule: Callable[..., Interval], *arguments: Any) -> Interval:
    """Apply an interval rule, and replace NaN or infinite ends by the widest finite ones.

    NaN would spread through `min`, and hide another part of the condition that fails.
    """
    low, high = rule(*arguments)
    return Interval(np.fmax(low, -_LARGEST), np.fmin(high, _LARGEST))


_TOTAL = {name: partial(_total, rule) for name, rule in INTERVALS.items()}
