"""Adds the grid's look-ahead to proved gains as a fall-back, if that raises the tested bound."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from drstl_cli.control.laws.fallback import FallbackLaw, transitions_along
from drstl_cli.control.laws.slack import handover_of
from drstl_cli.engines.grid.engine import Survey
from drstl_cli.engines.grid.values import values_above_gains
from drstl_cli.errors import ExhaustedError, InputError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.search.assessment import by_trials
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Answer, Candidate, judge
from drstl_cli.validation import tuning


def with_fallback(
    problem: Problem,
    answer: Answer,
    surveys: Sequence[Survey],
    levels: Levels,
    beside: Path,
    progress: Progress,
) -> Answer:
    """Return the answer with a fall-back if that tests higher, and otherwise unchanged.

    Args:
        answer: an answer that has been attacked already. Its proved bound does not change.
        surveys: what the grid's engine has found out about each grid.
        beside: a file whose folder may hold value functions that are too large for memory.
    """
    gains, own, found = answer.law.by_feedback, answer.assessment, None
    if not (own and gains and FallbackLaw.suits(gains)):
        return answer
    worth = own.tested * (1 + tuning.WORTH_A_FALLBACK)
    if problem.settings.method != "direct" or worth >= levels.cap:
        return answer
    # The fall-back is optional, so hitting a limit here must not lose the result.
    with suppress(InputError, MemoryError, ExhaustedError):
        progress.begin("solving for a fall-back outside the funnel", 1)
        found = values_above_gains(problem, surveys, gains.funnel.times, worth, beside)
    if not found:
        return answer
    stored, values, claim = found
    # Check again, with the hand-over box and the stored grid. The grid matters because the checker
    # allows for a sensor error of a tiny share of a cell.
    funnel = replace(gains.funnel, handover=handover_of(stored, gains.bounds))
    verdict = judge(Candidate(stored, answer.bound, funnel))
    if not (isinstance(verdict, Answer) and (gains := verdict.law.by_feedback)):
        return answer
    if not (transitions := transitions_along(gains, values.lookahead)):
        return answer
    progress.begin(f"attacking the gains with the look-ahead, below {claim:g}", 1)
    both = FallbackLaw(gains, values.lookahead, transitions)
    tested = by_trials(both, own.tested, min(claim, levels.cap), levels, tuning.ATTACK_WORK[1])
    if tested.tested <= own.tested:
        return answer
    assessment = tested._replace(limit=own.limit, unaided=own.tested)
    return replace(answer, law=both, values=values, assessment=assessment)
