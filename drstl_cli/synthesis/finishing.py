"""Completes the best answer of a search with value functions, an attack, rollouts and a summary."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from drstl_cli.control.laws.cells import CellLaw
from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.engines.grid.edges import advice_on_ranges
from drstl_cli.engines.grid.engine import Round, Survey
from drstl_cli.engines.grid.values import values_beside_gains
from drstl_cli.errors import ExhaustedError, RunError
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.search.assessment import Assessment, assessed, with_proof
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Answer, Candidate, judge
from drstl_cli.search.scheduler import Outcome
from drstl_cli.synthesis.failures import warnings_of
from drstl_cli.synthesis.fallback import with_fallback
from drstl_cli.synthesis.summary import Summary, summarise
from drstl_cli.validation.tuning import ATTACK_SHARE, ATTACK_WORK, ROLLOUTS
from drstl_cli.validation.validate import check_proof
from drstl_cli.work import metered

_GRACE_SECONDS = 3.0  # allowed past a time limit, to validate a proof that came just before it


class FailedValidationError(RunError):
    """Rollouts have contradicted a proof, so it must not be kept, even in a checkpoint."""


class _OutOfTimeError(Exception):
    pass


def finished(
    problem: Problem,
    outcome: Outcome,
    levels: Levels,
    beside: Path,
    progress: Progress,
    deadline: float,
) -> tuple[Answer, Summary]:
    """Return the answer as it is to be written, and its summary.

    Args:
        levels: the levels that the search could try.
        beside: a file whose folder may hold value functions that are too large for memory.
        deadline: the `time.perf_counter` after which optional steps are skipped.
    """
    answer, is_late, cap = outcome.best, outcome.ended_by == "clock", levels.cap
    assert answer is not None
    surveys = [each for each in outcome.findings if isinstance(each, Survey)]
    if not is_late:
        is_late = True
        with _until(deadline):
            progress.begin("solving for the result's value functions", 1)
            answer, is_late = _with_values(problem, answer, surveys, beside), False
    searched = [each for each in surveys if each.is_searched]
    own = [s for s in searched if s.method.problem.axes == answer.law.problem.axes]
    last = next(reversed(own if answer.law.guide else searched), None)
    if answer.law.guide and last:
        cap = min(cap, last.method.levels.cap) if answer.bound >= cap else last.method.levels.cap
    found = answer.assessment or Assessment(answer.bound)
    if answer.assessment and answer.is_proved:
        found = found._replace(tested=max(found.tested, answer.bound))
        with _until(deadline):
            found = with_proof(found, answer.law, answer.bound, levels)
    elif not (answer.assessment or is_late):
        with _until(deadline):
            progress.begin(f"attacking the controller above {answer.bound:g}", 1)
            work = max(ATTACK_SHARE * outcome.used, ATTACK_WORK[0])
            claim = last.claim.bound if last and last.claim else None
            found = assessed(answer.law, answer.bound, claim, replace(levels, cap=cap), work)
    if answer.trial is None:
        with _until(deadline + _GRACE_SECONDS):
            answer = _validated(answer, found, progress)
    answer = replace(answer, assessment=found)
    if not is_late:
        with _until(deadline):
            answer = with_fallback(problem, answer, surveys, levels, beside, progress)
    assert answer.assessment
    summary = summarise(answer, last.claim if last else None, cap, is_late, has_searched=bool(own))
    summary |= answer.assessment.keys
    summary["stopped_early"], summary["budget_spent"] = is_late, outcome.ended_by == "budget"
    summary["warnings"] += warnings_of(problem, outcome)
    given = zip(problem.axes, answer.law.problem.axes, strict=True)
    if any(not asked.is_open and used.points < asked.points for asked, used in given):
        summary["notes"].append("the best proof was found on fewer points than the file gives")
    summary["rounds"] = _rounds(outcome, surveys, answer)
    first = next((each for each in searched if each.round == 0 and each.claim), None)
    if first and not answer.law.by_feedback and problem.settings.method == "direct":
        progress.begin("solving with wider ranges", 1)
        _add_binding_ranges(summary, first, answer, deadline)
    return answer, summary


@contextmanager
def _until(deadline: float) -> Iterator[None]:
    """Leave the block at the first call of `count` after the deadline."""

    def check_time(kind: str, amount: float) -> None:
        if time.perf_counter() > deadline:
            raise _OutOfTimeError

    with suppress(_OutOfTimeError), metered(check_time):
        yield


def _with_values(
    problem: Problem, answer: Answer, surveys: Sequence[Survey], beside: Path
) -> Answer:
    """Add value functions for the answer's bound, for the fall-back, safety filter and figures."""
    law = answer.law
    with suppress(MemoryError, ExhaustedError):  # failing here must not lose the result
        if isinstance(law, CellLaw) and answer.values_at_bound:
            values = answer.values_at_bound()
            return replace(answer, law=CellLaw(values.lookahead, law.proof), values=values)
        if not isinstance(law, FunnelLaw) or problem.settings.method == "funnel":
            return answer
        stored, found = values_beside_gains(problem, surveys, answer.bound, beside)
        if stored.axes == problem.axes or not law.proof:
            return replace(answer, law=law.on(stored), values=found)
        # The checker allows for a sensor error of a tiny share of a cell, so it must see the grid.
        if isinstance(verdict := judge(Candidate(stored, answer.bound, law.proof, found)), Answer):
            return replace(verdict, assessment=answer.assessment)
    return answer


def _validated(answer: Answer, found: Assessment, progress: Progress) -> Answer:
    progress.begin(f"validating {answer.bound:g}", ROLLOUTS)
    try:
        return replace(answer, trial=check_proof(answer.law, answer.bound, found.scripts))
    except RunError as error:
        raise FailedValidationError(str(error)) from None


def _rounds(outcome: Outcome, surveys: Sequence[Survey], answer: Answer) -> list[Summary]:
    """Each round of refinement that has a claim, with the best bound when it ended."""
    rounds = [each for each in outcome.findings if isinstance(each, Round)]
    if surveys and surveys[-1].round == len(rounds) and surveys[-1].is_searched:
        rounds.append(Round(surveys[-1].method, answer.bound, answer.assurance))
    elif rounds:  # gains may have gone on after it
        rounds[-1] = replace(rounds[-1], bound=answer.bound, assurance=answer.assurance)
    return [
        {
            "grid": {axis.name: axis.points for axis in each.method.problem.axes},
            "period": each.method.problem.settings.period or each.method.period,
            "bound": each.bound,
            "assurance": each.assurance,
            "seconds": each.ended,
        }
        for each in rounds
    ]


def _add_binding_ranges(summary: Summary, survey: Survey, answer: Answer, deadline: float) -> None:
    """Add to the summary the states whose ranges limit the bound, with a note or a warning."""
    names = summary["binding_ranges"] = None
    with suppress(MemoryError), _until(deadline):  # a diagnostic must not lose the result
        if survey.claim and answer.trial and answer.trial.extent is not None:
            names = survey.method.binding_ranges(answer.trial.extent, survey.claim.bound)
    summary["binding_ranges"] = names
    if names is None:
        summary["notes"].append(
            "whether the grid's edge limits the bound is left to `drstl explain`"
        )
    elif names:
        actuated, states = (
            answer.law.scheme.dynamics.directly_actuated,
            answer.law.problem.state_names,
        )
        # The range of a state that only the control moves is mostly meant as its limit.
        is_meant = all(actuated[states.index(name)] for name in names)
        summary["notes" if is_meant else "warnings"].append(advice_on_ranges(names))
