"""The formulas that the method takes (Definition 2, Assumptions 1 and 2), and their disjunctive
normal form with the operators in order of time (Algorithm 1, line 1).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NoReturn

import numpy as np

from drstl_cli.engines.grid.concatenation import tuning
from drstl_cli.errors import InputError
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.enclosure import enclose
from drstl_cli.problem.model import Axis, Problem
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Or,
    Temporal,
    Until,
    children,
    describe,
    horizon,
    is_condition,
    is_nested,
    margin,
    outer_operators,
)
from drstl_cli.stl.normal import branches, normal_form

MOST_BRANCHES = 64
_DIRECT = "use --method direct, which has no such limit"


@dataclass(frozen=True)
class Conjunction:
    """One subformula of the disjunctive normal form."""

    text: str
    opening: tuple[Formula, ...]  # the parts that speak of time 0 alone
    sequence: tuple[Temporal, ...]  # earliest first
    standing: tuple[Always, ...]  # over the whole horizon: obstacles of every leg


def conjunctions(problem: Problem) -> list[Conjunction]:
    """The subformulas of the disjunctive normal form, each with its operators in order of time.

    Outside the fragment it raises InputError, naming the operators and the assumption.
    """
    formula = normal_form(problem.formula)
    if problem.is_discrete:
        _refuse(problem, "`updates` is in discrete time, and concatenation needs `dynamics`")
    for always in endless(formula):
        _refuse(problem, f"`{describe(always)}` holds for ever, and concatenation needs a window")
    _check_time_invariant(problem)
    for operator in filter(is_nested, outer_operators(problem.formula)):
        inner = next(o for child in children(operator) for o in outer_operators(child))
        _refuse(
            problem,
            f"`{describe(inner)}` is nested in `{describe(operator)}`, and concatenation takes "
            "temporal operators of predicates only (the paper's Definition 2)",
        )
    if (count := _count_branches(formula)) > MOST_BRANCHES:
        _refuse(
            problem,
            f"its disjunctive normal form has {count:,} branches, and concatenation, which "
            f"solves each apart, takes at most {MOST_BRANCHES}",
        )
    found = list(dict.fromkeys(map(_ordered, branches(formula))))
    for conjunction in found:
        for earlier, later in pairwise(conjunction.sequence):
            _check_apart(problem, earlier, later)
    _check_bounded(problem, [operator for c in found for operator in c.sequence])
    return found


def _count_branches(formula: Formula) -> int:
    if is_condition(formula) or not isinstance(formula, And | Or):
        return 1
    counts = map(_count_branches, formula.parts)
    return sum(counts) if isinstance(formula, Or) else math.prod(counts)


def _ordered(branch: tuple[Formula, ...]) -> Conjunction:
    parts = tuple(dict.fromkeys(branch))
    last = max(map(horizon, parts))
    timed = [part for part in parts if isinstance(part, Temporal) and part.end > 0]
    standing = [p for p in timed if isinstance(p, Always) and (p.start, p.end) == (0, last)]
    sequence = sorted((p for p in timed if p not in standing), key=lambda p: (_opens(p), p.end))
    opening = tuple(part for part in parts if part not in timed)
    text = describe(And(parts) if len(parts) > 1 else parts[0])
    return Conjunction(text, opening, tuple(sequence), tuple(standing))


def _opens(operator: Temporal) -> float:
    return operator.hold_from if isinstance(operator, Until) else operator.start


def _check_apart(problem: Problem, earlier: Temporal, later: Temporal) -> None:
    """Assumption 2. Two windows may share an end if that leaves time to get from one to other."""
    soonest_done = earlier.end if isinstance(earlier, Always) else earlier.start
    latest_begun = later.end if isinstance(later, Eventually) else _opens(later)
    if earlier.end <= _opens(later) * (1 + 1e-12) and soonest_done < latest_begun:
        return
    assumption = "concatenation needs windows that do not overlap (the paper's Assumption 2)"
    for until, other in (earlier, later), (later, earlier):
        if isinstance(until, Until) and until.hold_from < until.start >= other.end:
            _refuse(
                problem,
                f"`{describe(until)}` holds `{describe(until.left)}` from time 0, so it overlaps "
                f"`{describe(other)}`, and {assumption}",
                f"set synthesis.until to window to hold it from {until.start:g} only",
            )
    _refuse(problem, f"`{describe(earlier)}` and `{describe(later)}` overlap, and {assumption}")


def _check_bounded(problem: Problem, operators: list[Temporal]) -> None:
    """Assumption 1, on the axes that a predicate reads. The others are sliced (Remark 2)."""
    open_along = cache(lambda condition: unbounded_axis(condition, problem.axes))
    for operator in operators:
        for condition in children(operator):
            if axis := open_along(condition):
                _refuse(
                    problem,
                    f"`{describe(condition)}` in `{describe(operator)}` is unbounded along "
                    f"{axis}, and concatenation needs bounded predicates (the paper's "
                    "Assumption 1) except in an Always over the whole horizon",
                    f"give it a low and a high limit on {axis}",
                )


def _check_time_invariant(problem: Problem) -> None:
    reason = (
        "depends on the time `t`, and concatenation shifts reachable sets in time, which needs "
        "time-invariant dynamics and predicates (the paper's Proposition 1)"
    )
    for state, rate in zip(problem.state_names, problem.dynamics, strict=True):
        if TIME in names(rate):
            raise InputError(f"{problem.places[f'dynamics.{state}']} {reason}; {_DIRECT}")

    def check(part: Formula, within: str) -> None:
        if not is_condition(part):
            for child in children(part):
                check(child, f" in `{describe(part)}`" if isinstance(part, Temporal) else within)
        elif TIME in names(margin(part)):
            _refuse(problem, f"`{describe(part)}`{within} {reason}")

    check(problem.formula, "")


def _refuse(problem: Problem, cause: str, remedy: str = "") -> NoReturn:
    remedies = f"{remedy}, or {_DIRECT}" if remedy else _DIRECT
    raise InputError(f"{problem.places['formula']}: {cause}; {remedies}")


def unbounded_axis(condition: Formula, axes: Sequence[Axis]) -> str | None:
    """An axis along which the set reaches a face of a box far beyond the grid (Assumption 1)."""
    expression = margin(condition)
    read = [axis for axis in axes if axis.name in names(expression)]
    reach = [0.0 if axis.periodic else tuning.UNBOUNDED_GRID_WIDTHS * axis.length for axis in read]
    box = np.array([(a.low - far, a.high + far) for a, far in zip(read, reach, strict=True)]).T
    for position, axis in enumerate(read):
        for end in () if axis.periodic else box[:, position]:
            face = box.copy()
            face[:, position] = end
            if enclose(expression, [a.name for a in read], face) is not None:
                return axis.name
    return None
