"""How near each single comparison of a formula comes to breaking it.

The other comparisons count only as true or false. So comparisons in different units never compete,
and one that the formula does not depend on has an infinite margin.
"""

from __future__ import annotations

from functools import cache, reduce

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME, Expression, Name, call
from drstl_cli.hj.grid import ROUNDING, Floats
from drstl_cli.problem.model import Problem
from drstl_cli.stl import monitor
from drstl_cli.stl.conditions import in_literals, strict_margin
from drstl_cli.stl.formula import And, Formula, Or
from drstl_cli.validation import tuning
from drstl_cli.validation.trace_monitor import with_handovers
from drstl_cli.work import count


class Margins:
    """The margin of each *literal*: a comparison in the formula, or a side of a state's range.

    A *table* has each literal's value at each time, shaped (literal, time). The ranges come first.
    """

    def __init__(self, problem: Problem, times: Floats) -> None:
        self._problem, self.times, self._literals = problem, times, list[Expression]()
        for axis in (a for a in problem.axes if not (a.periodic or a.saturates)):
            x, room = Name(axis.name), ROUNDING * axis.spacing
            self._literals += [call("sub", x, axis.low - room), call("sub", axis.high + room, x)]
        self._ranges = len(self._literals)
        self._formula = problem.formula if problem.is_discrete else with_handovers(problem.formula)
        self._parts = cache(lambda c: self._numbered(in_literals(c, problem.settings.margin)))

        def met(condition: Formula) -> Floats:
            self._parts(condition)
            return np.zeros((len(times), 1))

        monitor.robustness(self._formula, times, met)  # run only to collect the literals
        self._program = Program(self._literals)

    def __len__(self) -> int:
        return len(self._literals)

    def table(self, states: Floats) -> Floats:
        """The table of a run. An undefined literal fails, and a start on a boundary holds."""
        values = self._values(self._program, states, self.times)
        values[abs(values[:, 0]) < 1e-12, 0] = np.inf
        return np.nan_to_num(values, nan=-1.0, posinf=1e300, neginf=-1e300)

    def of(self, literal: int, table: Floats, values: Floats | None = None) -> float:
        """The formula's robustness in one literal, with the others counted as true or false.

        It is negative if the formula is violated. `values`, if given, replace the literal's row.
        """
        count("attack margin", table.size)
        signals = np.where(table >= 0, np.inf, -np.inf)
        signals[literal] = table[literal] if values is None else values
        # Once a run has left its ranges, no condition holds.
        ceiling = np.minimum.accumulate(signals[: self._ranges].min(axis=0, initial=np.inf))

        def joined(part: _Part) -> Floats:
            if isinstance(part, int):
                return np.asarray(signals[part])
            return reduce(part[0], map(joined, part[1]))

        def signal(condition: Formula) -> Floats:
            return np.minimum(joined(self._parts(condition)), ceiling)[:, None]

        return float(monitor.robustness(self._formula, self.times, signal)[0])

    def at(self, literal: int, states: Floats, sample: int) -> Floats:
        """A literal's values at the time `times[sample]`, for states shaped (state, run)."""
        program = Program([self._literals[literal]])
        return self._values(program, states, self.times[sample]).ravel()

    def nearest_that_counts(self, literal: int, table: Floats, time: float) -> int:
        """Of the samples at which the formula depends on a literal, the nearest to a time."""
        distances = abs(self.times - time)
        found = self.of(literal, table, np.where(table[literal] >= 0, distances, -np.inf))
        return int(np.argmin(abs(distances - found)))

    def gradient(self, literal: int, states: Floats, weights: Floats) -> Floats:
        """The gradient of a literal's weighted sum over time, with respect to the states.

        It is shaped (state, time), and found by central differences, which also work for a map.
        """
        (samples,), program = weights.nonzero(), Program([self._literals[literal]])
        nudges = tuning.NUDGE * np.diag([axis.length for axis in self._problem.axes])[..., None]
        points, gradient = states[:, None, samples], np.zeros(states.shape)
        up, down = (
            self._values(program, points + side, self.times[samples])[0]
            for side in (nudges, -nudges)
        )
        gradient[:, samples] = np.nan_to_num(up - down) / nudges.sum(axis=0) * weights[samples]
        return gradient

    def _values(self, program: Program, states: Floats, times: Floats) -> Floats:
        variables = {**dict(zip(self._problem.state_names, states, strict=True)), TIME: times}
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_arrays(states[0], *program(variables))[1:])

    def _numbered(self, part: Formula) -> _Part:
        if isinstance(part, And | Or):
            return np.minimum if isinstance(part, And) else np.maximum, [
                *map(self._numbered, part.parts)
            ]
        if (margin := strict_margin(part)) not in self._literals[self._ranges :]:
            self._literals.append(margin)
        return self._literals.index(margin, self._ranges)


_Part = int | tuple[np.ufunc, list["_Part"]]
