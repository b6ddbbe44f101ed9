"""The referee: the only code that says "proved".

It turns a candidate's certificate into the tables of a result file, reads those back, and hands the
checker what it has read. So the checker sees exactly what `drstl verify` will see.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.proofs import Proof, check
from drstl_cli.control.laws import Law
from drstl_cli.control.laws.cells import CellLaw
from drstl_cli.control.laws.funnel import unbounded
from drstl_cli.control.laws.kinds import kind_of
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.expression.tree import Number
from drstl_cli.problem.model import Problem
from drstl_cli.results import tables
from drstl_cli.results.hdf5 import DAMAGE
from drstl_cli.results.store import SliceStore
from drstl_cli.search.assessment import Assessment
from drstl_cli.search.follower import Follower
from drstl_cli.tables.cells import proof_tables, read_certificate
from drstl_cli.tables.funnel import funnel_tables, read_funnel
from drstl_cli.validation.trial import Trial
from drstl_cli.work import count


class Values(NamedTuple):
    """A grid's value functions, as they go into a result."""

    lookahead: Lookahead
    store: SliceStore
    notes: Sequence[str]  # approximations that the user should know of
    details: Mapping[str, Any]  # further keys of the summary


class Candidate(NamedTuple):
    """A level with its certificate, to be checked. Cells need `values` with the same modes."""

    problem: Problem
    bound: float
    certificate: Proof
    values: Values | None = None
    values_at_bound: Callable[[], Values] | None = None  # solves for better values, in one pass
    assessment: Assessment | None = None  # if its controller has been attacked already


@dataclass(frozen=True, eq=False)
class Answer:
    """A bound that is proved or tested, with its controller."""

    bound: float
    law: Law
    values: Values | None = None
    values_at_bound: Callable[[], Values] | None = None
    trial: Trial | None = None  # the validation rollouts, once they have been run
    tested_at: float | None = None  # the level of those rollouts, if it is not the bound
    assessment: Assessment | None = None  # set once the controller has been attacked

    @property
    def is_proved(self) -> bool:
        return self.law.proof is not None

    @property
    def assurance(self) -> str:
        return "proved" if self.is_proved else "tested"


def judge(candidate: Candidate, follower: Follower | None = None) -> Answer | Failure:
    """Check a candidate. Return the proved answer, or the reason why it is rejected.

    Args:
        follower: a checker on another core, which may have checked most of the cells already.
    """
    problem, bound, certificate, values, values_at_bound, found = candidate
    try:
        proof = as_stored(problem, certificate)
    except DAMAGE as fault:
        return Failure(0.0, "start", {}, f"the certificate cannot be stored: {fault}")
    if isinstance(proof, Funnel):
        law = kind_of(proof).checked(problem, proof, bound)
        return law if isinstance(law, Failure) else Answer(bound, law, values, assessment=found)
    assert values is not None
    is_accepted = follower is not None and follower.accepts(problem, bound, proof)
    # The check counts no work of its own, so that the total is the same with or without a follower.
    # Counting zero still lets the search be stopped here.
    if not is_accepted and (failure := check(problem, proof, bound, lambda _: count("try", 0))):
        return failure
    return Answer(bound, CellLaw(values.lookahead, proof), values, values_at_bound)


def as_stored(problem: Problem, certificate: Proof) -> Proof:
    """Return the certificate as a result file would give it back. May raise one of DAMAGE."""
    if isinstance(certificate, Funnel):
        return read_funnel(funnel_tables(certificate, unbounded(certificate)), problem)
    return _stored_cells(problem, certificate)


def _stored_cells(problem: Problem, certificate: Certificate) -> Certificate:
    # The tables list each condition's margin, which only the look-ahead reads.
    margins = [Number(0.0)] * len(certificate.conditions)
    modes = tables.automaton_tables(certificate.automaton.unrolled(0), margins)
    automaton, _ = tables.read_automaton(modes, problem.data)
    stored = proof_tables(problem, certificate)
    return read_certificate(stored, problem, automaton, certificate.controls)
