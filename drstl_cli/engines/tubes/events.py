"""The times at which f changes too fast for a step to follow: its jumps and its pulses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.engines.tubes import tuning
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.tree import TIME, Call, Expression, call, is_affine, names
from drstl_cli.problem.model import Problem


def events_of(problem: Problem, ticks: Floats) -> Floats:
    """The times to add between the ticks, so that f is nearly linear in time from each to the next.

    A jump gets two, with a sliver of time between them. There are none in discrete time.

    Args:
        ticks: the rising times of the decisions, and the end of the last step.
    """
    found = (each for rate in problem.dynamics for each in _signals(rate))
    signals = [each for each in dict.fromkeys(found) if not is_affine(each, frozenset([TIME]))]
    if problem.is_discrete or not signals:
        return np.empty(0)
    program = Program([*signals, *(derivative(each, {TIME: ONE}) for each in signals)])

    def enclosed(starts: Floats, ends: Floats) -> list[Floats]:
        """The values and the slopes, each shaped (signal, side, piece)."""
        with np.errstate(all="ignore"):
            values = program({TIME: Interval(starts, ends)}, UNROUNDED)
        sides = [np.broadcast_arrays(*as_interval(each), starts)[:2] for each in values]
        return np.split(np.nan_to_num(sides, posinf=1e150, neginf=-1e150), 2)

    tolerances = tuning.EVENT_SHARE * np.ptp(enclosed(ticks[:-1], ticks[1:])[0], axis=(1, 2))

    def is_rough(starts: Floats, ends: Floats) -> Flags:
        values, slopes = (np.ptp(each, axis=1) for each in enclosed(starts, ends))
        errors = np.minimum(values, slopes * (ends - starts) / 8)
        return np.asarray((errors > tolerances[:, None]).any(axis=0))

    times = ticks
    while len(times) - len(ticks) < 30 * tuning.MOST_EVENTS:
        halves = is_rough(times[:-1], times[1:]) & (np.diff(times) > tuning.SLIVER * ticks[-1])
        if not halves.any():
            break
        times = np.union1d(times, ((times[:-1] + times[1:]) / 2)[halves])
    count = 0
    while count != len(times):  # halving leaves many needless cuts on each side of a jump
        count = len(times)
        for parity in 1, 2:
            inner = np.arange(parity, len(times) - 1, 2)
            inner = inner[~np.isin(times[inner], ticks)]
            times = np.delete(times, inner[~is_rough(times[inner - 1], times[inner + 1])])
    events = np.setdiff1d(times, ticks)
    return events[:: len(events) // tuning.MOST_EVENTS + 1]


def _signals(part: Expression, is_in_a_test: bool = False) -> Iterator[Expression]:
    """Yields the largest subexpressions that read only the time; within a test, their signs."""
    if names(part) == {TIME}:
        yield call("sign", part) if is_in_a_test else part
    elif isinstance(part, Call):
        for number, argument in enumerate(part.arguments):
            is_test = part.function in ("if", "sign") and number == 0
            yield from _signals(argument, is_test or is_in_a_test)
