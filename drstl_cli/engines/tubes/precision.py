"""Chooses the checker's precision for a funnel: as fine as is useful and affordable."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.checker import tuning as limits
from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Precision
from drstl_cli.engines.tubes import tuning
from drstl_cli.expression.cost import affine_operations
from drstl_cli.problem.model import Problem


class Paces(NamedTuple):
    """A plant's characteristic rates, in units of 1/time."""

    crossing: float = 0.0  # at which a state crosses its range
    fastest: float = 0.0  # of the fastest mode
    lasting: float = 0.0  # of the fastest mode, leaving out those that decay faster than they turn
    growth: float = 0.0  # of the most unstable mode

    @classmethod
    def of(cls, crossing: Floats, modes: NDArray[Any], percentile: float) -> Paces:
        """Takes a percentile (0 to 100) of each rate over some points.

        Args:
            crossing: each state's speed divided by its range, shaped (point, state).
            modes: the eigenvalues of f's Jacobian, shaped (point, state).
        """
        lasting = np.where(modes.real < -abs(modes.imag), 0, abs(modes))
        each = np.max([crossing, abs(modes), lasting, modes.real.clip(0)], axis=2)
        return cls(*np.percentile(each, percentile, axis=1).tolist())


class Span(NamedTuple):
    """The steps that the checker will take."""

    steps: int
    settling: int  # the further steps of a mission for ever
    longest: float  # the duration of the longest step
    events: Floats  # from `events_of`


def padding_of(problem: Problem, span: Span) -> float:
    """The padding of the sets over which the checker relaxes f.

    It grows where relaxing f at every substep would take long, so one relaxation serves for
    several.
    """
    substeps = max(span.steps + 1 + span.settling, tuning.CHECKED_SUBSTEPS[0])
    work = substeps * (1 + problem.loop.is_delayed) * affine_operations(problem.dynamics)
    share = work / tuning.RELAXED_WORK
    return float(np.clip(share * limits.LEAST_PADDING, limits.LEAST_PADDING, tuning.MOST_PADDING))


def is_rough(problem: Problem, span: Span) -> bool:
    """Whether the check takes so long that it must give up some precision."""
    return padding_of(problem, span) > 3 * limits.LEAST_PADDING


def precision_of(problem: Problem, span: Span, paces: Paces) -> Precision:
    """The checker's substeps, generators and padding, for the `paces` along a funnel."""
    (steps, settling, longest, events), padding = span, padding_of(problem, span)
    # Fewer generators worsen the wrapping effect, so use fewer only where the check is slow.
    is_dear = is_rough(problem, span) and not problem.ball_members
    generators = limits.MOST_GENERATORS // min(1 + steps // 1000 + 3 * is_dear, 4)
    if problem.is_discrete:
        return Precision(1, generators=generators, padding=padding)
    usual, most = (n // (steps + settling) for n in tuning.CHECKED_SUBSTEPS)
    wanted = min(round(tuning.SUBSTEPS_A_RADIAN * longest * paces.fastest), most)
    if is_stiff := longest * paces.fastest > 2 * max(most, 1):
        wanted = min(math.ceil(tuning.SUBSTEPS_A_RADIAN * longest * paces.lasting), most)
    substeps = min(max(usual, wanted, math.ceil(longest * paces.lasting), 1), limits.MOST_SUBSTEPS)
    # A new command excites a stiff mode, so the substeps after it start short and then grow.
    substep = longest / substeps
    count = math.ceil(math.log(2 * substep * paces.fastest, tuning.GRADING)) if is_stiff else 0
    openings = substep / tuning.GRADING ** np.arange(count, 0, -1.0)
    return Precision(substeps, events, openings, generators, padding)
