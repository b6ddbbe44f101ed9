"""One attempt at a level: the builder, and then the referee."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.builder import Attempt, build, steps_to_prove
from drstl_cli.engines.grid.cells.guide import Guide
from drstl_cli.problem.model import Problem
from drstl_cli.search.desk import Desk
from drstl_cli.search.referee import Candidate, Values


def budget_of(problem: Problem, steps: int) -> float:
    """The boxes that one attempt should aim at."""
    nodes, states = math.prod(axis.points for axis in problem.axes), len(problem.axes)
    most = max(tuning.BUDGET[1] / states, nodes / 2)
    boxes = tuning.BOXES_AN_INSTANT * nodes**0.25 * steps
    boxes *= (1 + problem.is_forever) * (tuning.DELAY_FACTOR if problem.loop.is_delayed else 1)
    return float(np.clip(boxes, tuning.BUDGET[0], most))


def prove(
    guide: Guide, level: float, share: float, desk: Desk, values_at: Callable[[float], Values]
) -> Attempt:
    """Build cells for a level and submit them. The attempt has a certificate only if it is proved.

    Args:
        share: of the usual number of boxes, to aim at.
        values_at: solves the value functions that a result is to store with a level's proof.
    """
    problem, instants = guide.lookahead.scheme.problem, steps_to_prove(guide.lookahead.automaton)
    desk.begin(f"proving {level:g}", instants)
    before = desk.spent

    def on_instant(so_far: Certificate, spent: int) -> None:
        if done := len(so_far.cells):
            desk.foresee((desk.spent - before) / done * max(instants - done, 0))
        if spent > tuning.BOXES_WORTH_A_PROCESS:
            desk.show(problem, level, so_far, tuning.FOLLOWING_LAG)

    usual = max(budget_of(problem, instants) / (instants + 1), tuning.NARROWEST_TUBE)
    width = max(share * usual, tuning.NARROWEST_TUBE)
    most = tuning.OVERRUN * max(width, usual / 4) * (instants + 1)
    tried = build(guide, level, width, most, on_instant)._replace(level=level)
    if certificate := tried.certificate:
        desk.begin(f"checking the proof of {level:g}", len(certificate.cells))
        candidate = Candidate(problem, level, certificate, guide.stored, partial(values_at, level))
        if failure := desk.submit(candidate):
            reason = f"the checker refuses it at t = {failure.time:g}: {failure.condition}"
            tried = tried._replace(certificate=None, reason=reason)
    desk.say(f"bound {level:g}, {tried.boxes:,} boxes: {tried.reason or 'proved'}")
    return tried
