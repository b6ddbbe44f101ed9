"""Boxes that cover the initial set, so that no part of it, however small, is missed."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Boxes, joined, pick
from drstl_cli.expression.intervals import Interval
from drstl_cli.expression.subdivision import bounds_of, halved
from drstl_cli.expression.tree import names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import Formula, margin


def is_given(problem: Problem, condition: Formula) -> bool:
    """Whether it holds at time 0 by definition, as the initial set's own predicate."""
    return condition == problem.initial.predicate and not problem.settings.margin


def first_boxes(problem: Problem) -> Boxes:
    """The closed loop's states at time 0: the initial set, and with a delay the idle control."""
    cover = initial_cover(problem)
    idle = np.array(problem.loop.idle if problem.loop.is_delayed else ()).reshape(-1, 1)
    commands = idle.repeat(cover.low.shape[1], axis=1)
    return Interval(*(np.vstack([corner, commands]) for corner in cover))


def initial_cover(problem: Problem) -> Boxes:
    """The box round the set, halved again and again, less the boxes that surely miss the set."""
    initial = problem.initial
    boxes = Interval(*np.array([initial.low, initial.high], np.float64)[:, :, None])
    if initial.condition is None:
        return boxes
    expression = margin(initial.condition)
    margins_over, inside = bounds_of(expression, problem.state_names), []
    per_cell = np.array([[(a.name in names(expression)) / a.spacing] for a in problem.axes])
    while True:
        low, high = margins_over(boxes)
        inside.append(pick(boxes, low >= 0))
        boxes = pick(boxes, ~(low >= 0) & ~(high < 0))
        widths = (boxes.high - boxes.low) * per_cell
        if widths.max(initial=0) <= tuning.FINEST_COVER or widths.shape[1] > tuning.MOST_UNDECIDED:
            return joined(*inside, boxes)
        boxes = halved(boxes, widths.argmax(axis=0))
