"""What it costs a tube to meet the formula, and the cheapest way for it to do so.

Each literal has a cost at each sample. Costs add up over all that must hold, and the least is taken
over alternatives. The alternatives come from `Progression`, as the checker's do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.checker.initial import is_given
from drstl_cli.checker.tuning import MOST_OPTIONS
from drstl_cli.engines.gains.literals import Junction, Literals
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import handover
from drstl_cli.stl.formula import Until, horizon, walk
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.obligations import Obligation, Option, Progression
from drstl_cli.symbolic.functions import Compiled, Symbols, symbols


class Way(NamedTuple):
    """One way to meet the formula."""

    needed: Flags  # (sample, literal)
    guards: Flags  # (instant, condition)
    holds: Flags  # (instant, condition), along the step after it


class FormulaCost:
    """The formula's cost as a function of the literals' costs, shaped (sample, literal).

    `samples` has the index of each instant's sample. `has_steps_between` says that discrete time
    has further instants between `times`, which a hold must cover. `is_possible` is false if the
    windows leave no way to meet the formula.
    """

    def __init__(
        self,
        problem: Problem,
        literals: Literals,
        times: Sequence[float],
        samples: Integers,
        has_steps_between: bool = False,
    ) -> None:
        self._is_discrete = problem.is_discrete and not has_steps_between
        self._shape = int(samples[-1]) + 1, literals.ranges.start
        self._asks = 2, len(times), len(literals.conditions)
        inputs, costs, probes, self._is_hard = symbols(
            math.prod(self._shape), math.prod(self._asks), 1
        )
        by_literal = ca.reshape(costs, *self._shape[::-1])
        at_instants = by_literal[:, samples.tolist()]
        # Both ends of a substep must lie on the same side of an obstacle.
        on_substeps = by_literal[:, :-1] + by_literal[:, 1:]
        step_of = np.searchsorted(samples, np.arange(samples[-1]), side="right") - 1
        to_steps = ca.sparsify(ca.DM(1.0 * (step_of[:, None] == np.arange(len(times)))))
        guards, holds = [], []
        for condition, junction in literals.conditions.items():
            guards.append(self._joined(junction, at_instants))
            guards[-1][0] *= not is_given(problem, condition)
            holds.append(self._joined(junction, on_substeps) @ to_steps)
        # A probe is a zero added to a condition's cost. Its gradient shows whether that is used.
        asks = ca.vertcat(ca.vec(ca.vertcat(*guards)), ca.vec(ca.vertcat(*holds))) + probes
        total = self._total(problem, list(literals.conditions), times, ca.vertsplit(asks))
        self.is_possible = total is not None
        total = ca.SX(0) if total is None else ca.SX(total)
        self._cost = Compiled(inputs, ca.vertcat(total, ca.gradient(total, inputs[:-1])))

    def cost(self, costs: Floats) -> tuple[float, Floats]:
        """The cost and its gradient, with soft minima so that a goal's instant can move."""
        found = self._evaluate(costs, is_hard=False)
        return float(found[0]), found[1 : 1 + costs.size].reshape(self._shape)

    def plan(self, costs: Floats) -> Way:
        """The cheapest way to meet the formula, with hard minima."""
        is_used = self._evaluate(costs, is_hard=True)[1:] > 0
        guards, holds = is_used[costs.size :].reshape(self._asks)
        return Way(is_used[: costs.size].reshape(self._shape), guards, holds)

    def _evaluate(self, costs: Floats, is_hard: bool) -> Floats:
        self._cost.inputs[: costs.size], self._cost.inputs[-1] = costs.ravel(), is_hard
        return self._cost()

    def _joined(self, part: Junction | int, costs: Symbols) -> Symbols:
        if not isinstance(part, Junction):
            return costs[part, :]
        each = [self._joined(piece, costs) for piece in part.parts]
        return sum(each[1:], each[0]) if part.is_all else self._least(each)

    def _least(self, costs: list[Symbols]) -> Symbols:
        """The hard or soft minimum. The soft one is scale-free: it blends costs within about 2x."""
        if len(costs) == 1:
            return costs[0]
        hard = reduce(lambda a, b: ca.if_else(a <= b, a, b), costs)
        soft = 1 / ca.sqrt(sum(1 / (cost + 1e-12) ** 2 for cost in costs))
        return ca.if_else(self._is_hard, hard, soft)

    def _total(
        self, problem: Problem, conditions: list[Symbols], times: Sequence[float], asks: Symbols
    ) -> Symbols | None:
        end = horizon(problem.formula)
        progression = Progression(times, 1, MOST_OPTIONS, self._is_discrete, end)
        first = progression.options_over(normal_form(problem.formula), 0, 0)
        layers: list[dict[Obligation | None, list[Option]]] = [{None: first}]
        while len(layers) <= len(times):
            pending = {o for ways in layers[-1].values() for way in ways for o in way.later}
            is_past = len(layers) == len(times)  # what is then left holds for ever
            layers.append(
                {
                    o: [Option()] if is_past else progression.advance(o, len(layers))
                    for o in sorted(pending)
                }
            )
        column = {progression.number(condition): n for n, condition in enumerate(conditions)}
        for part in walk(normal_form(problem.formula)) if problem.is_discrete else ():
            if isinstance(part, Until) and (either := handover(part)):  # a step could jump over it
                column[progression.number(either)] = conditions.index(part.left)
        later: dict[Obligation | None, Symbols] = {}

        def cost_of(way: Option, instant: int) -> Symbols:
            places = ((0, way.now - way.along), (len(times), way.along))
            own = [
                asks[(offset + instant) * len(conditions) + column[number]]
                for offset, numbers in places
                for number in sorted(numbers)
            ]
            terms = [*own, *(later[obligation] for obligation in sorted(way.later))]
            return sum(terms[1:], terms[0]) if terms else ca.SX(0)

        for instant, layer in reversed(list(enumerate(layers))):
            costs = {
                obligation: [cost_of(way, instant) for way in ways if way.later <= later.keys()]
                for obligation, ways in layer.items()
            }
            later = {obligation: self._least(each) for obligation, each in costs.items() if each}
        return later.get(None)
