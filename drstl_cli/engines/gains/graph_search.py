"""First guesses for a funnel: the cheapest way of a point through the formula.

The graph's nodes are (instant, mode of the formula, node of a lattice over two or three states). In
a step the point makes some moves to neighbouring nodes. It pays the square of their number, which
spreads its motion over the time that it has, and a toll at each node that grows near a wall. No
toll is infinite, so there is always a way: a goal that falls between the nodes is nearly met.
The graph has no cycle, so one backward pass of dynamic programming finds the cheapest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.projection import branches, projected, states_to_route
from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.margins import can_hold_together, in_cells
from drstl_cli.hj.sampling.instants import fitted_instants
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Axis, Problem
from drstl_cli.progress import Progress
from drstl_cli.search.reports import Route
from drstl_cli.stl.automaton import ACCEPTING, Transition
from drstl_cli.stl.formula import Formula, horizon
from drstl_cli.stl.modes import Unfolding, unfold
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.obligations import TooManyOptionsError
from drstl_cli.work import count

Costs = NDArray[np.float32]  # one for each node of a lattice, flat


def routes_of_a_point(problem: Problem, progress: Progress) -> Iterator[Route]:
    """Yields a point's route for each of the formula's first few branches.

    The point has only the routed states, and ignores comparisons that read any other.
    """
    formula, states = normal_form(problem.formula), states_to_route(problem)
    ways = list(islice(branches(formula), tuning.MOST_ROUTED_BRANCHES)) if states else []
    for number, branch in enumerate(ways, start=1):
        progress.begin("finding a route", 1)
        kept = projected(branch, frozenset([TIME, *states]), horizon(formula))
        if found := cheapest_way(problem, kept, states):
            yield Route("a point's route" + f" for branch {number}" * (len(ways) > 1), *found)


def cheapest_way(
    problem: Problem, formula: Formula, states: Sequence[str]
) -> tuple[Floats, dict[str, Floats]] | None:
    """The cheapest path of a point through a formula: rising times, and each state at them.

    None if the formula cannot be met, or has too many modes.
    """
    unfolding = _unfolded(problem, formula, _Lattice(problem, states, tuning.ROUTE_NODES[0]).grid)
    if unfolding is None or not unfolding.automaton.layers[0]:
        return None
    # The work grows with the transitions, the nodes, and the moves needed to cross the lattice.
    layers = unfolding.automaton.layers
    ways = np.mean([len({t.move for mode in each for t in mode.transitions}) for each in layers])
    nodes = tuning.ROUTE_NODES[1] / max(float(ways), 1.0) ** (len(states) / (len(states) + 1))
    lattice = _Lattice(problem, states, max(nodes, tuning.ROUTE_NODES[0]))
    times, path = _Graph(problem, lattice, unfolding).cheapest_path()
    return np.array(times), lattice.states_at(path)


def _unfolded(problem: Problem, formula: Formula, grid: Grid) -> Unfolding | None:
    end = horizon(formula)
    margin_of = cache(lambda condition: in_cells(condition, grid, end, problem.settings.margin))
    for stride in (1, 2, 4, 8) if end else ():
        with suppress(TooManyOptionsError):
            return unfold(
                formula,
                fitted_instants(formula, end / tuning.ROUTE_STEPS),
                most_modes=tuning.MOST_ROUTED_MODES,
                stride=stride,
                compatible=lambda parts: can_hold_together(list(map(margin_of, parts)), grid),
            )
    return None


class _Lattice:
    """A lattice of about `nodes` nodes, spaced so that a cell takes a similar time along each axis.

    Arrays over it are flat, with a rim of infinite cost. So a move is a shift of the whole array.
    """

    def __init__(self, problem: Problem, states: Sequence[str], nodes: float) -> None:
        numbers = [n for n, name in enumerate(problem.state_names) if name in states]
        whole, start = Grid(problem.axes), problem.initial.middle[numbers]
        speeds = (Resolution(problem, whole).speeds(0.0) * whole.spacing)[numbers]
        axes = [_unrolled(problem.axes[n], at) for n, at in zip(numbers, start, strict=True)]
        lengths = np.array([axis.length for axis in axes])
        crossings = lengths / np.maximum(speeds, lengths / horizon(problem.formula))
        crossings = np.maximum(crossings, crossings.max() / tuning.MOST_ROUTE_ASPECT)
        cells = crossings * (nodes / crossings.prod()) ** (1 / len(axes))
        points = np.clip(cells, 2, tuning.MOST_ROUTE_CELLS).astype(int) + 1
        self.grid = Grid(
            tuple(replace(a, points=int(n)) for a, n in zip(axes, points, strict=True))
        )
        self.speed = float((points / crossings).max())  # in cells per unit of time
        self._shape = tuple(points + 2)
        self.size = math.prod(self._shape)
        place = np.rint((start - [axis.low for axis in axes]) / self.grid.spacing).astype(int)
        self.start = int(np.ravel_multi_index(tuple(place.clip(0, points - 1) + 1), self._shape))
        strides = np.cumprod([1, *self._shape[:0:-1]])[::-1]
        self.moves: dict[float, list[int]] = {}  # the moves' shifts, by the length of the move
        for move in filter(any, product([-1, 0, 1], repeat=len(axes))):
            self.moves.setdefault(math.hypot(*move), []).append(int(strides @ move))
        self.rim = int(strides.sum())  # the longest shift

    def flat(self, values: Floats | float) -> Costs:
        whole = np.broadcast_to(values, self.grid.shape).astype(np.float32)
        return np.pad(whole, 1, constant_values=np.inf).ravel()

    def states_at(self, nodes: Sequence[int]) -> dict[str, Floats]:
        places = zip(self.grid.axes, np.unravel_index(nodes, self._shape), strict=True)
        return {axis.name: axis.low + (place - 1) * axis.spacing for axis, place in places}


def _unrolled(axis: Axis, start: float) -> Axis:
    """Unrolls a periodic axis to a whole turn on each side of the start. Conditions wrap it."""
    turn = axis.length
    return Axis(axis.name, start - turn, start + turn, 2) if axis.periodic else axis


class _Graph:
    def __init__(self, problem: Problem, lattice: _Lattice, unfolding: Unfolding) -> None:
        self._lattice, self._automaton = lattice, unfolding.automaton
        end, spare = self._automaton.times[-1], problem.settings.margin
        self._margins = [in_cells(c, lattice.grid, end, spare) for c in unfolding.conditions]
        self._room = tuning.ROUTE_ROOM * lattice.grid.nodes ** (1 / len(lattice.grid.axes))
        places = np.ix_(*(np.arange(points) for points in lattice.grid.shape))
        to_edges = (np.minimum(place, place.max() - place) + 1.0 for place in places)
        self._edges = self._toll_for(reduce(np.minimum, to_edges))
        self._tolls: dict[tuple[int, int], Costs] = {}
        self._done = lattice.flat(0.0)

    def cheapest_path(self) -> tuple[list[float], list[int]]:
        """The cheapest path's times, and its node at each."""
        layers, times = self._automaton.layers, self._automaton.times
        to_go: list[list[Costs]] = [[] for _ in range(len(layers) + 1)]
        choices = {}  # each mode's cheapest transition from each node
        for instant in reversed(range(len(layers))):
            costs = self._costs_of_transitions(instant, to_go[instant + 1])
            to_go[instant] = [
                reduce(np.minimum, map(costs.__getitem__, mode.transitions))
                for mode in layers[instant]
            ]
            choices[instant] = [
                np.argmin([costs[each] for each in mode.transitions], axis=0).astype(np.uint16)
                for mode in layers[instant]
            ]
        clock, path, mode = [0.0], [self._lattice.start], 0
        for instant in range(len(layers) - 1):
            taken = layers[instant][mode].transitions[choices[instant][mode][path[-1]]]
            if taken.accepts_now:
                break
            moves = self._moves_from(path[-1], instant, taken, to_go[instant + 1])
            clock += np.linspace(times[instant], times[instant + 1], len(moves) + 1)[1:].tolist()
            path += moves
            if (mode := taken.target) == ACCEPTING:
                break
        return clock, path

    def _costs_of_transitions(self, instant: int, later: list[Costs]) -> dict[Transition, Costs]:
        """The cost to go from each node, for each transition of an instant."""
        steps: dict[tuple[tuple[int, ...], int], Costs] = {((), ACCEPTING): self._done}
        costs = {}
        for taken in {
            each for mode in self._automaton.layers[instant] for each in mode.transitions
        }:
            if taken.move not in steps:
                within = self._within_moves(instant, taken, later)
                steps[taken.move] = reduce(np.minimum, (c + k * k for k, c in enumerate(within)))
            guards = sum(self._toll(each, instant) for each in taken.guards)
            costs[taken] = steps[taken.move] + tuning.GUARD_WEIGHT * guards
        return costs

    def _moves_from(
        self, node: int, instant: int, taken: Transition, later: list[Costs]
    ) -> list[int]:
        """The nodes that the cheapest step from `node` moves to, or `[node]` if it stays put."""
        within, toll = list(self._within_moves(instant, taken, later)), self._held(instant, taken)
        moves = int(np.argmin([costs[node] + k * k for k, costs in enumerate(within)]))
        shifts = [(s, length) for length, each in self._lattice.moves.items() for s in each]
        nodes = []
        for costs in reversed(within[:moves]):
            node += min(shifts, key=lambda move: costs[node + move[0]] + move[1] * toll[node])[0]
            nodes.append(node)
        return nodes or [node]

    def _within_moves(self, instant: int, taken: Transition, later: list[Costs]) -> Iterator[Costs]:
        """Yields the cost to go from each node, with at most 0, 1, 2... moves in this step."""
        lattice, toll = self._lattice, self._held(instant, taken)
        costs = self._done if taken.target == ACCEPTING else later[taken.target]
        costs = costs + np.float32(tuning.STAY_WEIGHT) * toll
        yield costs
        inner, size = slice(lattice.rim, -lattice.rim), lattice.size
        prices = {length: np.float32(length) * toll[inner] for length in lattice.moves}
        reach = tuning.ROUTE_SPEED * lattice.speed * self._automaton.step(instant)[1]
        for _ in range(min(math.ceil(reach), tuning.MOST_MOVES_A_STEP)):
            count("route move", size * 3 ** len(lattice.grid.axes))
            before, costs = costs, costs.copy()
            for length, shifts in lattice.moves.items():
                beside = (before[lattice.rim + s : size - lattice.rim + s] for s in shifts)
                np.minimum(
                    costs[inner], reduce(np.minimum, beside) + prices[length], out=costs[inner]
                )
            yield costs

    def _held(self, instant: int, taken: Transition) -> Costs:
        return np.asarray(1 + sum((self._toll(each, instant) for each in taken.holds), self._edges))

    def _toll(self, condition: int, instant: int) -> Costs:
        margin = self._margins[condition]
        if (key := (condition, instant * margin.time_varying)) not in self._tolls:
            variables = {**self._lattice.grid.mesh(), TIME: self._automaton.times[instant]}
            with np.errstate(all="ignore"):
                self._tolls[key] = self._toll_for(margin.at(variables))
        return self._tolls[key]

    def _toll_for(self, margin: Floats) -> Costs:
        """The toll for a margin in cells. Under one cell, a wall may lie before the next node."""
        widest = max(self._lattice.grid.shape)
        margin = np.nan_to_num(margin, nan=-widest).clip(-widest, widest)
        near = (self._room / np.maximum(margin, 1)) ** 2
        return self._lattice.flat(near + tuning.WALL_TOLL * np.maximum(1 - margin, 0) ** 2)
