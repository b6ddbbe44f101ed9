"""The two kinds of proof, and the checker for each."""

from __future__ import annotations

from collections.abc import Callable

from drstl_cli.checker.cells import tube as cells
from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains import tube as gains
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.problem.model import Problem

Proof = Certificate | Funnel


def check(
    problem: Problem, proof: Proof, bound: float, on_instant: Callable[[int], None]
) -> Failure | None:
    """None if the controller meets the formula under every disturbance within the bound."""
    if isinstance(proof, Funnel):
        return gains.check(problem, proof, bound, lambda instant, _: on_instant(instant))
    return cells.check(problem, proof, bound, lambda instant, _: on_instant(instant))
