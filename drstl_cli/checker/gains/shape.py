"""Checks that a funnel's tables are well formed, before its tube is computed."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.gains.certificate import Funnel, Precision, Stage
from drstl_cli.checker.gains.law import law_of
from drstl_cli.checker.gains.pieces import Branch, Cut
from drstl_cli.checker.gains.slow import slow_ones
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.obligations import SAME_TIME


def fault_in_shape(problem: Problem, funnel: Funnel) -> str | None:
    """Return why the funnel is malformed or does not fit the problem, or None if it fits."""
    decisions, controls = len(funnel.times) - 1, len(problem.controls)
    tables, states = (funnel.states, funnel.controls, funnel.gains), len(problem.loop_axes)
    shapes = [(decisions, states), (decisions, controls), (decisions, controls, states)]
    if [table.shape for table in tables] != shapes:
        return "the gains do not fit the problem and the instants"
    if not all(np.isfinite(table).all() for table in tables):
        return "a gain or a reference is not a finite number"
    limits = funnel.handover
    if limits is not None and (limits.shape != (2, *shapes[0]) or funnel.settling):
        return "the limits of the hand-over do not fit the gains"
    if problem.finite_controls and not funnel.follows_limits:
        return "gains cannot keep to a control's finite set of values"
    if list(funnel.conditions) != conditions_of(problem.formula):
        return "the conditions are not those of the formula"
    if {funnel.guards.shape, funnel.holds.shape} != {(decisions + 1, len(funnel.conditions))}:
        return "the conditions do not fit the instants"
    if not 0 <= funnel.settling <= tuning.MOST_SETTLING:
        return "the counts of steps are out of range"
    if funnel.is_own and (fault := _fault_in_own(problem, funnel)):
        return fault
    if fault := _fault_in_observer(problem, funnel) or _fault_in_leaks(problem, funnel.precision):
        return fault
    feedback = law_of(problem, funnel)[0]
    if not feedback.reads.isdisjoint(problem.loop.unmeasured):
        return "the controller reads a state that is not measured"
    states += len(feedback.memory) + len(slow_ones(funnel.precision.leaks))
    if 2 * controls + states > tuning.MOST_ROWS:
        return "the problem has too many controls"
    if not all(_fits(stage, states, len(funnel.conditions)) for stage in funnel.stages.values()):
        return "the pieces do not fit the problem"
    return _fault_in_precision(funnel.precision)


def _fault_in_own(problem: Problem, funnel: Funnel) -> str | None:
    """Check that the user's controller runs at every tick. Only gains may skip ticks."""
    if problem.controller is None or not (period := problem.settings.period):
        return "the problem has no controller of its own"
    ticks = period * np.arange(len(funnel.times))
    is_each = np.allclose(funnel.times[:-1], ticks[:-1], rtol=SAME_TIME, atol=0)
    if not (is_each and funnel.times[-1] <= ticks[-1] * (1 + SAME_TIME)):
        return "the instants are not the ticks of the controller"
    return "the checker's precision is out of range" if funnel.precision.padding is None else None


def _fault_in_observer(problem: Problem, funnel: Funnel) -> str | None:
    if funnel.observer is None:
        return None
    (decisions, m, n), q = funnel.gains.shape, (0, *funnel.observer.keep.shape)[-1]
    shapes = [(decisions, *shape) for shape in [(m, q), (q, q), (q, n), (q, m)]]
    if (
        funnel.is_own
        or q > tuning.MOST_ROWS
        or [table.shape for table in funnel.observer] != shapes
    ):
        return "the observer does not fit the gains"
    is_finite = all(np.isfinite(table).all() for table in funnel.observer)
    return None if is_finite else "the observer has a number that is not finite"


def _fault_in_leaks(problem: Problem, precision: Precision) -> str | None:
    leaks = precision.leaks
    if leaks.shape not in [(0,), (len(problem.disturbances),)] or np.isinf(leaks).any():
        return "the leaks do not fit the disturbances"
    if any(problem.disturbances[number].rate is None for number in slow_ones(leaks)):
        return "a disturbance that may jump is taken to be slow"
    return None


def _fits(stage: Stage, rows: int, conditions: int) -> bool:
    for change in stage.changes:
        if isinstance(change, Cut):
            is_sized = change.normal.shape == (rows,) and change.piece >= 0
            numbers = np.append(change.normal, change.offset)
        elif isinstance(change, Branch):
            is_sized, numbers = min(change) >= 0, np.zeros(0)
        else:
            is_sized = change.normals.shape == (rows, rows) and min(change.pair or [0]) >= 0
            numbers = change.normals
        if not (is_sized and np.isfinite(numbers).all()):
            return False
    pieces = len(stage.guards)
    is_whole = stage.guards.shape == stage.holds.shape == (pieces, conditions)
    return is_whole and 0 < pieces <= tuning.MOST_PIECES >= len(stage.changes) / 2


def _fault_in_precision(precision: Precision) -> str | None:
    if not 0 < precision.substeps <= tuning.MOST_SUBSTEPS:
        return "the counts of steps are out of range"
    if not (
        2 <= precision.generators <= tuning.MOST_GENERATORS and 0 <= (precision.padding or 0) <= 1
    ):
        return "the checker's precision is out of range"
    for cuts in precision.events, precision.openings:
        if cuts.ndim != 1 or not (np.diff(cuts, prepend=0) > 0).all():
            return "the ends of the substeps do not rise from 0"
    return None
