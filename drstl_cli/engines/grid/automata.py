"""The formula's automaton, built as exactly as the limits on the number of modes allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import compress

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.errors import InputError
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.margins import Margin, can_hold_together, in_cells
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import Automaton
from drstl_cli.stl.formula import Formula, Temporal, describe, horizon, is_nested, walk
from drstl_cli.stl.modes import MOST_OPTIONS, Unfolding, unfold
from drstl_cli.stl.normal import conjuncts, normal_form
from drstl_cli.stl.obligations import TooManyOptionsError

MOST_MODES = 256  # at one instant


@dataclass(frozen=True)
class Mission:
    """A formula as the solver takes it: its automaton, and a margin for each of its conditions."""

    automaton: Automaton
    margins: list[Margin]
    notes: list[str]
    stride: int = 1  # nested operators act at every so many instants


def margin_in(
    problem: Problem, grid: Grid, condition: Formula, uncertainty: Floats | None = None
) -> Margin:
    """The margin that the solver takes for one of a problem's conditions."""
    last, spare = horizon(problem.formula), problem.settings.margin
    disturbed = frozenset(compress(problem.state_names, Dynamics(problem).disturbed))
    return in_cells(condition, grid, last, spare, disturbed, uncertainty)


class AutomatonBuilder:
    """A builder of automata for one problem and grid, which caches the conditions' margins."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.grid, self._is_discrete = grid, problem.is_discrete
        self.margin_of: Callable[[Formula], Margin] = cache(partial(margin_in, problem, grid))

    def mission(self, formula: Formula, times: Sequence[float]) -> Mission:
        """The most exact automaton of the formula that fits the limits, with its margins.

        Raises InputError, naming the subformula at fault, if no automaton is small enough.
        """
        for stride, late_choice, most_modes in self._attempts(formula, times):
            try:
                unfolding = self._unfold(formula, times, stride, late_choice, most_modes)
            except TooManyOptionsError:
                continue
            notes = []
            if unfolding.rounded:
                notes.append("some window ends fall between instants, and were moved the safe way")
            if stride > 1:
                notes.append(
                    f"to limit the modes, nested operators act at every {stride} instants only, "
                    "which may lower the bound"
                )
            if not late_choice:
                notes.append(
                    "to limit the modes, choices are made early, which may lower the bound"
                )
            margins = list(map(self.margin_of, unfolding.conditions))
            return Mission(unfolding.automaton, margins, notes, stride)
        raise InputError(
            f"{self._culprit(formula, times)} needs more than {MOST_MODES} modes at an instant or "
            f"{MOST_OPTIONS} ways on from one, even with few claim instants; shorten or separate "
            "its windows, or use fewer operators that are open at the same time"
        )

    def _attempts(
        self, formula: Formula, times: Sequence[float]
    ) -> Iterator[tuple[int, bool, int]]:
        """Strides, kinds of choice and limits on modes, from the most exact to the least."""
        strides = _strides(formula, times)
        rows = min(tuning.AFFORDABLE_MODE_ROWS, tuning.AFFORDABLE_VALUES / self.grid.nodes)
        affordable = min(max(int(rows / len(times)), tuning.ALWAYS_AFFORDABLE_MODES), MOST_MODES)
        for stride in strides[:-1]:
            yield stride, True, affordable
        yield strides[-1], True, MOST_MODES
        yield strides[-1], False, MOST_MODES

    def _unfold(
        self, formula: Formula, times: Sequence[float], stride: int, late: bool, most_modes: int
    ) -> Unfolding:
        return unfold(
            formula,
            times,
            most_modes=most_modes,
            stride=stride,
            late_choice=late,
            is_discrete=self._is_discrete,
            compatible=lambda parts: can_hold_together(list(map(self.margin_of, parts)), self.grid),
        )

    def _culprit(self, formula: Formula, times: Sequence[float]) -> str:
        parts = conjuncts(normal_form(formula))
        for part in parts if len(parts) > 1 else ():
            try:
                self._unfold(part, times, _strides(formula, times)[-1], False, MOST_MODES)
            except TooManyOptionsError:
                return f"`{describe(part)}`"
        return f"`{describe(formula)}`"


def _strides(formula: Formula, times: Sequence[float]) -> list[int]:
    """Rising strides that leave each window at least two claims; those that fit it come first."""
    if not is_nested(formula):
        return [1]
    step = float(np.median(np.diff(times)))
    nests = [part for part in walk(formula) if isinstance(part, Temporal) and is_nested(part)]
    windows = [w for nest in nests for w in walk(nest) if isinstance(w, Temporal)]
    lengths = [round((w.end - w.start) / step) for w in windows if w.start < w.end < math.inf]
    common = math.gcd(
        *(round(end / step) for w in windows for end in (w.start, w.end) if end < math.inf)
    )
    longest = max(min(lengths, default=0) // 2, max(lengths, default=0) // 8, 1)
    strides = [1]
    while strides[-1] < longest:
        nearby = range(math.ceil(strides[-1] * 1.3), 2 * strides[-1] + 1)
        strides.append(min(next((n for n in nearby if common % n == 0), nearby[-1]), longest))
    return strides
