"""Value functions for a result whose controller is gains, so that the safety filter still works."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.engine import Survey, prepare
from drstl_cli.engines.grid.points import with_few_points
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.problem.model import Problem
from drstl_cli.progress import SILENT
from drstl_cli.search.referee import Values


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
    elif (coarse := with_few_points(problem)).settings.method == "funnel":
        return coarse, None
    else:
        method = prepare(coarse, SILENT)
    level = bound
    if survey and survey.is_searched:
        level = min(bound, survey.claim.bound if survey.claim else 0.0)
    if not method.solve(level).automaton.layers[0]:
        return method.problem, None
    return method.problem, Solver(method, beside, SILENT).at(level).values
