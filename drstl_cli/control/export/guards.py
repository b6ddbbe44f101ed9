"""The guards as boxes, since the C has no predicates.

A run that is disturbed past the bound can be in a cell and yet miss what the cell claims. So each
set of guards gets boxes on which they surely hold, and which hold every hull of the checker's tube
that meets them. No run that the proof covers is then turned away, and none that misses them passes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.cells.tube import check
from drstl_cli.control.export.boxes import at_instant, box_round, halves
from drstl_cli.control.export.templates import refusal
from drstl_cli.control.proved import ProvedCells
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem, ranges_of

Guards = tuple[int, ...]
Test = Callable[[Floats], NDArray[np.bool_]]  # of boxes, whether some guards hold on each

_HALVINGS = 48  # of the way from a side to the end of its range: far below the least sensor error


def guard_sets(
    problem: Problem, cells: ProvedCells, bound: float, used: Sequence[set[Guards]]
) -> dict[Guards, Floats]:
    """The measurements that meet the guards in use at each instant. It checks the proof."""
    certificate = cells.certificate
    stepper = Stepper(problem, 0.0, certificate.conditions, certificate.precision)
    times = np.array(certificate.automaton.times)
    if problem.is_discrete and problem.settings.period:  # as for the checker, to the last bit
        times = problem.settings.period * np.arange(len(times))
    is_asked_first = stepper.still_to_check(0, np.ones((len(certificate.conditions), 1), bool))

    def hold(guards: Guards, boxes: Floats) -> NDArray[np.bool_]:
        instants, flags = boxes[0, -1].astype(np.intp), np.ones(boxes.shape[2], bool)
        states, now = Interval(*boxes[:, :-1]), Interval(times[instants], times[instants])
        for guard in guards:
            is_given = (instants == 0) & ~is_asked_first[guard]
            flags &= is_given | (stepper.margin(guard, states, now).low >= 0)
        return flags

    found: dict[Guards, list[Floats]] = defaultdict(list)
    spacing = np.array([*(axis.spacing for axis in problem.loop_axes), 1])

    def gather(instant: int, hulls: Interval) -> None:
        for guards in sorted(used[instant] - {()}) if instant < len(used) else ():
            boxes, test = at_instant(np.array(hulls), instant), partial(hold, guards)
            found[guards].append(_gathered(boxes[:, :, test(boxes)], test, spacing))

    if failure := check(problem, certificate, bound, gather):
        raise refusal(failure)
    ranges = ranges_of(problem.loop_axes)
    sets = {}
    for guards in sorted(set().union(*used) - {()}):
        boxes = np.concatenate([np.empty((2, len(spacing), 0)), *found[guards]], axis=2)
        boxes = _grown(boxes, partial(hold, guards), ranges)
        boxes[:, :-1] = cells.sensor.widened(Interval(*boxes[:, :-1]))
        sets[guards] = boxes
    return sets


def _gathered(boxes: Floats, test: Test, scale: Floats) -> Floats:
    """Few boxes that pass a test, round many that do."""
    groups, done = [boxes] if boxes.size else [], [boxes[:, :, :0]]
    while groups:
        rounds = np.stack([box_round(group) for group in groups], axis=2)
        passes = test(rounds) | np.array([group.shape[2] == 1 for group in groups])
        done.append(rounds[:, :, passes])
        groups = [half for n in np.flatnonzero(~passes) for half in halves(groups[n], scale)]
    return np.concatenate(done, axis=2)


def _grown(boxes: Floats, test: Test, ranges: Floats) -> Floats:
    """Each side moved out as far as a test passes, so as to allow nearly all that Python does."""
    for (corner, axis), limit in np.ndenumerate(ranges):
        far = (np.maximum if corner else np.minimum)(boxes[corner, axis], limit)
        trial = boxes.copy()
        trial[corner, axis] = far
        for _ in range(_HALVINGS):
            passes = test(trial)
            boxes[corner, axis, passes] = trial[corner, axis, passes]
            far = np.where(passes, far, trial[corner, axis])
            if (far == boxes[corner, axis]).all():
                break
            trial[corner, axis] = (boxes[corner, axis] + far) / 2
    return boxes
