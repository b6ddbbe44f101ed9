"""First guesses at a funnel's way, and the problems that can have a funnel. No CasADi is needed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.expression.tree import names
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.stl.formula import horizon, margin


class Route(NamedTuple):
    """Where some states should be at some times. The others are left to the model."""

    name: str
    times: Floats
    states: Mapping[str, Floats]

    def hurried(self) -> Route:
        """The same way, with a third of the time left over at its end."""
        return Route(f"{self.name}, hurried", self.times * 2 / 3, self.states)


STANDING_STILL = Route("standing still", np.zeros(1), {})


def detours(problem: Problem) -> Iterator[Route]:
    """Seeded random ways for the states that the formula reads."""
    read = frozenset().union(*(names(margin(each)) for each in conditions_of(problem.formula)))
    starts = problem.initial.middle
    generator, times = np.random.default_rng(0), np.linspace(0, horizon(problem.formula) or 1, 3)
    for number in count(1):
        states = {
            axis.name: np.array([start, *generator.uniform(axis.low, axis.high, 2)])
            for axis, start in zip(problem.axes, starts, strict=True)
            if axis.name in read
        }
        yield Route(f"detour {number}", times, states)


def why_no_funnel(problem: Problem) -> str | None:
    """What of a problem gains cannot take, with the method that can."""
    if finite := [c.name for c in problem.controls if c.values is not None and c.low < c.high]:
        return (
            f"a funnel cannot keep {', '.join(finite)} to a finite set of `values`; "
            "give a `range`, or use the method `direct`, which takes up to 6 states"
        )
    return None
