"""The search for the lowest level at which some script breaks a controller.

It takes a margin's gradient with respect to every choice of the script, moves each choice to the
extreme that lowers the margin, and repeats. For a linear loop and one instant, one move finds the
worst case. Whenever a script breaks the controller, the search goes on just below the lowest level
at which that script still does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle, product
from typing import NamedTuple

import numpy as np

from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Loop
from drstl_cli.results.script import Script
from drstl_cli.validation import tuning
from drstl_cli.validation.attack.adjoint import AdjointRun
from drstl_cli.validation.attack.corners import worst_pushes
from drstl_cli.validation.attack.margins import Margins
from drstl_cli.validation.attack.steady import Finding, Steady, corners
from drstl_cli.validation.starts import Starts
from drstl_cli.work import tallied


class _Try(NamedTuple):
    used: float  # the share of the literal's undisturbed margin that the script uses up
    literal: int
    script: Script


class _AtTheLowestError(Exception):
    pass


class Attack:
    """The attack on a law by adjoint gradients. The same arguments give the same finding.

    Args:
        loop: the sensor errors and delays to attack with, which need not be the problem's.
        start: one state, shaped (state,), in place of the initial set.
    """

    def __init__(
        self, law: FunnelLaw, loop: Loop, start: Floats | None = None, seed: int = 0
    ) -> None:
        self._problem, self._run = law.problem, AdjointRun(law, loop)
        self._margins, self._starts = Margins(law.problem, self._run.times), Starts(law.problem)
        self._sensor_error = loop.sensor_error
        self._origins = self._starts.landmarks if start is None else start[:, None]
        self._is_start_free, self._generator = start is None, np.random.default_rng(seed)

    def between(self, lowest: float, highest: float, work: float) -> Finding:
        """Search the levels from `lowest` to `highest` for the lowest that breaks the law.

        Args:
            work: the budget of counted work. It is approximate, as a descent is never cut short.
        """
        self._lowest, self._level, self._broken = lowest, lowest, math.inf
        self._breaker: list[Script] = []
        tries, choices = list[_Try](), corners(self._problem, self._origins, self._generator)
        steady = list(map(self._run.script, choices))
        with suppress(_AtTheLowestError), tallied() as tally, np.errstate(all="ignore"):
            while self._level < highest and self._broken == math.inf:
                self._level = min(tuning.ATTACK_GROWTH * self._level or highest, highest)
                for script in steady[: tuning.FIRST_STEADY_SCRIPTS]:
                    self._table(script)
            seeds = self._seeds(steady)
            # The tries from one seed are much alike, so only the best of each is pursued.
            tries = seeds.copy()
            for done, (time, number) in enumerate(product(self._times(), range(len(seeds)))):
                if not done or tally.work < work / 2:
                    moved = self._moved(seeds[number], time)
                    tries[number] = max(moved, tries[number], key=lambda each: each.used)
            tries.sort(key=lambda each: -each.used)
            for number, each in enumerate(tries[: tuning.MOST_DESCENTS]):
                if not number or tally.work < work:
                    tries[number] = self._descended(each)
            for seed in sorted(seeds, key=lambda each: -each.used)[: tuning.MOST_DESCENTS]:
                self._flip(seed, lambda: tally.work < work)
        tries.sort(key=lambda each: -each.used)
        broken = None if self._broken == math.inf else self._broken
        scripts = [*self._breaker, *(each.script for each in tries)] or steady
        return Finding(self._level, broken, scripts[: tuning.MOST_SCRIPTS])

    def _seeds(self, steady: list[Script]) -> list[_Try]:
        """For the literals that come nearest to breaking, the two scripts that harm each most."""
        margins, problem = self._margins, self._problem
        nothing = np.zeros(len(problem.disturbances)), np.zeros(len(problem.axes))
        calm = self._table(self._run.script(Steady(self._origins[:, 0], *nothing, 0.0)))[1]
        tables = [self._table(script)[1] for script in steady]
        self._calm, seeds = [margins.of(n, calm) for n in range(len(margins))], []
        for literal, script_and_table in product(
            range(len(margins)), zip(steady, tables, strict=True)
        ):
            script, table = script_and_table
            if (margin := margins.of(literal, table)) < math.inf:
                self._calm[literal] = max(
                    margin, np.nan_to_num(self._calm[literal], posinf=2 * margin)
                )
                seeds.append((literal, margin, script))
        ranked = sorted((self._try(*each) for each in seeds), key=lambda each: -each.used)
        by_literal: dict[int, list[_Try]] = {}
        for each in ranked:
            by_literal.setdefault(each.literal, []).append(each)
        kept = list(by_literal.values())[: tuning.MOST_LITERALS]
        return [own[place] for place in (0, 1) for own in kept if place < len(own)]

    def _times(self) -> list[float | None]:
        """The times to attack: that of a seed's least margin (None), the end, then in between."""
        shares = [1.0, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875, 0.06, 0.03]
        return [None, *(share * self._margins.times[-1] for share in shares)]

    def _moved(self, seed: _Try, time: float | None) -> _Try:
        """Make one gradient move from a seed, against its literal at about `time`."""
        margins, literal = self._margins, seed.literal
        states, table = self._table(seed.script)
        sample = int(np.argmin(abs(table[literal] - margins.of(literal, table))))
        if time is not None:
            sample = margins.nearest_that_counts(literal, table, time)
        script = self._corner(seed.script, literal, states, np.arange(len(table[0])) == sample)
        return self._try(literal, self._margin(literal, script), script)

    def _descended(self, first: _Try) -> _Try:
        """Repeat gradient moves against one literal until they stall, and return the best try.

        If lowering it at one time makes another time decisive, as in an F, both are weighted.
        """
        margins, literal, script = self._margins, first.literal, first.script
        best, least, level, stalls = script, math.inf, self._level, 0
        weights = np.zeros(len(margins.times))
        for _ in range(tuning.MOST_MOVES):
            states, table = self._table(script)
            if level != self._level:
                least, level = math.inf, self._level
            margin = margins.of(literal, table)
            gain = (least - margin) / (self._calm[literal] or 1)
            best, least = (script, margin) if margin < least else (best, least)
            stalls = 0 if gain > tuning.LEAST_GAIN else stalls + 1
            if stalls == tuning.MOST_STALLS or margin == math.inf:
                break
            weights *= stalls / (stalls + 1)
            weights[np.argmin(abs(table[literal] - margin))] += 1 / (stalls + 1)
            script = self._corner(script, literal, states, weights)
        return self._try(literal, least, best)

    def _flip(self, seed: _Try, has_work: Callable[[], bool]) -> None:
        """Flip each disturbance and sensor error of a steady script, while that does more harm.

        This gets past a kink, such as a saturated command, beyond which the gradient is no guide.
        """
        script, least, level = seed.script, math.inf, self._level
        choices = [("pushes", n) for n in range(script.pushes.shape[1])]
        choices += [("errors", int(n)) for n in np.flatnonzero(self._sensor_error)]
        left, turns = len(choices), cycle(choices)
        while left and has_work():
            if least == math.inf or level != self._level:
                least, level = self._margin(seed.literal, script), self._level
            kind, column = next(turns)
            signs = getattr(script, kind).copy()
            signs[:, column] *= -1
            turned, left = script._replace(**{kind: signs}), left - 1
            if (margin := self._margin(seed.literal, turned)) < least:
                script, least, left = turned, margin, len(choices) - 1

    def _margin(self, literal: int, script: Script) -> float:
        return self._margins.of(literal, self._table(script)[1])

    def _try(self, literal: int, margin: float, script: Script) -> _Try:
        return _Try(
            1 - margin / (self._calm[literal] or math.inf) if margin < math.inf else -1.0,
            literal,
            script,
        )

    def _corner(self, script: Script, literal: int, states: Floats, weights: Floats) -> Script:
        """Move each choice of `script`, which must have been run last, to its worst extreme.

        The aim is the literal's sum over time, by `weights`. A choice with no effect is kept.
        """
        slopes = self._run.gradient(self._margins.gradient(literal, states, weights), self._level)
        pushes = worst_pushes(
            self._problem, self._run.slew, self._level, slopes.pushes, script.pushes
        )
        start, initial = script.start, self._problem.initial
        if self._is_start_free:
            corner = np.where(
                slopes.start, np.where(slopes.start > 0, initial.low, initial.high), start
            )
            start = self._starts.pulled_inside(corner[:, None])[:, 0]
        errors = np.where(slopes.errors, -np.sign(slopes.errors), script.errors)
        return Script(
            start,
            script.times,
            pushes,
            errors,
            np.where(slopes.delays, slopes.delays < 0, script.delays),
        )

    def _table(self, script: Script) -> tuple[Floats, Floats]:
        """A script's states and literals, once the level is lowered until the law withstands it."""
        while True:
            states, table, is_broken = self._played(script, self._level)
            if not is_broken:
                return states, table
            low, high, drop = self._lowest, self._level, tuning.ATTACK_GAP
            while high - low > tuning.ATTACK_GAP * high / 2 and high > 1e-6 * self._level:
                middle, drop = max(high * (1 - drop), (low + high) / 2), 4 * drop
                low, high = (low, middle) if self._played(script, middle)[2] else (middle, high)
            self._broken, self._breaker = high, [script]
            if self._level <= self._lowest:
                raise _AtTheLowestError
            self._level = max(min(low, high * (1 - tuning.ATTACK_GAP)), self._lowest)

    def _played(self, script: Script, level: float) -> tuple[Floats, Floats, bool]:
        table = self._margins.table(states := self._run.states(script, level))
        return states, table, self._margins.of(0, table) < 0
