"""One attempt at a level: the builder, and then the checker."""

from __future__ import annotations

import math
from contextlib import closing

import numpy as np

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.cells.tube import check
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.builder import Attempt, build, steps_to_prove
from drstl_cli.engines.grid.cells.guide import Guide
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.search.follower import Follower


def budget_of(problem: Problem, steps: int) -> float:
    """The boxes that one attempt should aim at."""
    nodes, states = math.prod(axis.points for axis in problem.axes), len(problem.axes)
    most = max(tuning.BUDGET[1] / states, nodes / 2)
    boxes = tuning.BOXES_AN_INSTANT * nodes**0.25 * steps
    boxes *= (1 + problem.is_forever) * (tuning.DELAY_FACTOR if problem.loop.is_delayed else 1)
    return float(np.clip(boxes, tuning.BUDGET[0], most))


def prove(guide: Guide, level: float, effort: float, progress: Progress) -> Attempt:
    """An attempt that aims at this share of its budget. Only a checked certificate is given."""
    problem, instants = guide.lookahead.scheme.problem, steps_to_prove(guide.lookahead.automaton)
    progress.begin(f"proving {level:g}", instants)
    # The checker must know from the start where a cycle is.
    may_follow = thread_count() > 1 and not problem.is_forever
    with closing(Follower(problem, level)) as follower:

        def on_instant(so_far: Certificate, spent: int) -> None:
            progress.reach(len(so_far.cells))
            if may_follow and spent > tuning.BOXES_WORTH_A_PROCESS:
                follower.follow(so_far, tuning.FOLLOWING_LAG)

        usual = max(budget_of(problem, instants) / (instants + 1), tuning.NARROWEST_TUBE)
        width = max(effort * usual, tuning.NARROWEST_TUBE)
        most = tuning.OVERRUN * max(width, usual / 4) * (instants + 1)
        tried = build(guide, level, width, most, on_instant)
        if (certificate := tried.certificate) and not follower.accepts(certificate):
            progress.begin(f"checking the proof of {level:g}", len(certificate.cells))
            if failure := check(problem, certificate, level, lambda n, _: progress.reach(n)):
                reason = f"the checker refuses it at t = {failure.time:g}: {failure.condition}"
                tried = tried._replace(certificate=None, reason=reason)
    progress.say(f"bound {level:g}, {tried.boxes:,} boxes: {tried.reason or 'proved'}")
    return tried
