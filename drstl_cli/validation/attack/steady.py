"""The constant scripts that an attack starts from, and the result of an attack."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem
from drstl_cli.results.script import Script
from drstl_cli.validation import tuning
from drstl_cli.validation.starts import Starts


class Finding(NamedTuple):
    held: float  # the level at which the search ended without a violation, unless it is the lowest
    broken: float | None  # the lowest at which it found one
    scripts: list[Script]  # the most harmful first


class Steady(NamedTuple):
    """Choices that stay the same throughout a run."""

    start: Floats
    push: Floats
    error: Floats
    delay: float

    def script(self, times: Floats, steps: int) -> Script:
        pushes, errors = np.tile(self.push, (len(times) - 1, 1)), np.tile(self.error, (steps, 1))
        return Script(self.start, times, pushes, errors, np.full(steps, self.delay))


def corners(problem: Problem, origins: Floats, lots: np.random.Generator) -> Iterator[Steady]:
    """Yield corner disturbances in opposite pairs, with random errors, delays and starts."""
    n, p = len(problem.axes), len(problem.disturbances)
    signs = [np.ones(p), *lots.choice([-1.0, 1.0], (4 * tuning.STEADY_SCRIPTS, p))]
    halves = list(dict.fromkeys(tuple(each * each[:1]) for each in signs))
    for push in halves[: tuning.STEADY_SCRIPTS // 2]:
        error, delay = lots.choice([-1.0, 1.0], n), float(lots.random() < 0.75)
        for side in 1, -1:
            start = origins[:, lots.integers(origins.shape[1])]
            yield Steady(start, side * np.array(push), side * error, delay)


def steady_scripts(law: Law, count: int, lots: np.random.Generator) -> list[Script]:
    """Scripts for a law's whole mission, from as many draws of `corners` as it takes."""
    times, origins = np.array(law.automaton.times), Starts(law.problem).landmarks
    draws = chain.from_iterable(corners(law.problem, origins, lots) for _ in range(count))
    return [each.script(times, len(times) - 1) for each in islice(draws, count)]
