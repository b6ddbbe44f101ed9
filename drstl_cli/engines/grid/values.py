"""Value functions for a result with gains: for its safety filter, or for its fall-back."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import largest_winning
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.engine import Survey, prepare
from drstl_cli.engines.grid.points import with_points_guessed
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.problem.model import Problem
from drstl_cli.progress import SILENT
from drstl_cli.search.referee import Values
from drstl_cli.work import limited


def values_beside_gains(
    problem: Problem, surveys: Sequence[Survey], bound: float, beside: Path
) -> tuple[Problem, Values | None]:
    """The problem as the result is to store it, and the values on its grid.

    They are on the file's grid if it gives one, and else on a coarse one. They are solved at the
    bound, or at the grid's claim if that is lower. There are none if no grid can be afforded, or if
    the grid cannot meet the formula from any state.
    """
    if any(axis.is_open for axis in problem.axes):
        usable = [s for s in surveys if s.method.stored_nodes <= tuning.MOST_VALUES_BESIDE_GAINS]
    else:
        usable = [each for each in surveys if each.round is not None]
    searched = [each for each in usable if each.is_searched]
    if survey := next(reversed(searched or usable), None):
        method = survey.method
    elif (coarse := with_points_guessed(problem, 0.5)).settings.method == "funnel":
        return coarse, None
    else:
        method = prepare(coarse, SILENT)
    level = bound
    if survey and survey.is_searched:
        level = min(bound, survey.claim.bound if survey.claim else 0.0)
    if not method.solve(level).automaton.layers[0]:
        return method.problem, None
    return method.problem, Solver(method, beside, SILENT).at(level).values


def values_above_gains(
    problem: Problem,
    surveys: Sequence[Survey],
    instants: tuple[float, ...],
    floor: float,
    beside: Path,
) -> tuple[Problem, Values, float] | None:
    """The problem on its finest grid, and the values there at the level that they claim.

    They have the gains' `instants`. There are none if that level lies below `floor`.
    """
    finest = next((each for each in reversed(surveys) if each.round is not None), None)
    claims = [each.claim.bound for each in surveys if each.claim]
    is_known = bool(finest and finest.is_searched)
    if is_known and max(claims, default=0.0) < floor:
        return None
    stored = finest.method.problem if finest else with_points_guessed(problem, 1.0)
    if stored.settings.method == "funnel":
        return None
    method = Direct(stored, SILENT, float(np.diff(instants).max()), instants)
    growth = 1 + tuning.ROUGHLY if is_known else tuning.GAIN_OF_A_FINER_GRID
    if not (claim := _highest_won(method, max([floor, *claims]), growth, floor)):
        return None
    return stored, Solver(method.with_room(), beside, SILENT).at(claim, to_test=True).values, claim


def _highest_won(method: Direct, guess: float, growth: float, floor: float) -> float:
    """As far as a few passes can tell; 0 if none of them is won."""
    won = [0.0]

    def margin_at(level: float) -> float:
        if (margin := method.least_initial_value(method.game, level)) >= 0:
            won.append(level)
        return margin

    if method.work < tuning.WORK_OF_A_CLAIM / 2:
        with limited(tuning.WORK_OF_A_CLAIM):
            largest_winning(
                margin_at,
                method.levels,
                guess,
                growth=growth,
                close_enough=tuning.ROUGHLY,
                floor=floor,
            )
    return max(won)
