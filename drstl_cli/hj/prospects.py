"""The one-step look-ahead in NumPy: what each control leads to from states off the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.hj.margins import edge_margin
from drstl_cli.hj.solved_game import SolvedGame
from drstl_cli.machine.memory import BLOCK
from drstl_cli.machine.threads import in_parallel
from drstl_cli.stl.automaton import ACCEPTING, Transition


class Prospects(NamedTuple):
    """The outcome of one step under each control, in cells and shaped (control, state).

    All but the mean are under the worst disturbance.
    """

    clearance: Floats  # the least held margin along the step
    worst: Floats  # the value at its end
    mean: Floats  # that value, over all disturbance samples
    travel: Floats  # how far the state moves


def prospects_in_numpy(
    game: SolvedGame,
    instant: int,
    states: Floats,
    transitions: Sequence[Transition],
    kind: Integers,
) -> Prospects:
    """The prospects of some states, where state i takes the transition `transitions[kind[i]]`."""
    scheme = game.scheme
    result = Prospects(*np.zeros((4, len(scheme.controls), len(kind))))
    pairs = len(scheme.controls) * len(scheme.disturbances)
    size = max(BLOCK // (pairs << len(states)), 16)

    def fill(batch: slice) -> None:
        with np.errstate(all="ignore"):
            step = Step(game, instant, states[:, batch])
            moves = [transitions[number].move for number in kind[batch].tolist()]
            for holds in {holds for holds, _ in moves}:
                members = np.array([held == holds for held, _ in moves])
                np.copyto(
                    result.clearance[:, batch], step.clearance(holds).min(axis=0), where=members
                )
            ahead = step.value(np.array([target for _, target in moves]))
            result.worst[:, batch], result.mean[:, batch] = ahead.min(axis=0), ahead.mean(axis=0)
            if any(target == ACCEPTING for _, target in moves):
                result.travel[:, batch] = step.travel()

    batches = [slice(first, first + size) for first in range(0, len(kind), size)]
    worth_threads = len(batches) > 1 and size * pairs > tuning.OUTCOMES_WORTH_THREADS
    list((in_parallel if worth_threads else map)(fill, batches))
    return result


class Step:
    """The flow over one period from some states, with the margins and values that it meets.

    Results are in cells, and broadcast to (d, u, state).
    """

    def __init__(self, game: SolvedGame, instant: int, states: Floats, *inputs: Floats) -> None:
        self._game, self._instant, self._states = game, instant, states
        scheme = game.scheme
        self._grid, self._limit = scheme.grid, float(scheme.grid.saturation)
        self._tracks = scheme.tracks(states, *game.automaton.step(instant), *inputs)
        self.feet = [self._tracks[axis.name][-1] for axis in scheme.grid.axes]
        self._edges: Any = self._limit
        for axis, directly_actuated in zip(
            scheme.grid.axes, scheme.dynamics.directly_actuated, strict=True
        ):
            track = self._tracks[axis.name][1:]
            margin = edge_margin(axis, directly_actuated, track.min(axis=0), track.max(axis=0))
            self._edges = np.minimum(self._edges, margin)
        self._along: dict[int, Floats] = {}

    def clearance(self, holds: tuple[int, ...]) -> Floats:
        """The least margin along the step, to the held conditions and to the grid's edges."""
        for number in holds:
            if number not in self._along:
                clauses = self._game.margins[number].clauses
                self._along[number] = reduce(np.minimum, (c.along(self._tracks) for c in clauses))
        least = reduce(np.minimum, (self._along[number] for number in holds), self._edges)
        return np.asarray(np.fmax(least, -self._limit))

    def value(self, targets: Integers | int) -> Floats:
        """V at the step's end, in one target mode or in one for each state."""
        settled = np.atleast_1d(targets == ACCEPTING)
        if settled.all():
            return np.full((1, 1, 1), self._limit)
        modes = np.where(settled, np.max(targets), targets)
        return np.where(
            settled, self._limit, self._game.values.at(self._instant + 1, self.feet, modes)
        )

    def travel(self) -> Floats:
        """How far the worst disturbance would carry the state, shaped (u, state)."""
        moves = zip(self.feet, self._states, self._grid.spacing, strict=True)
        cells = reduce(np.add, (np.abs(b - a) / cell for b, a, cell in moves))
        return np.asarray(np.fmin(cells.max(axis=0), 1e9))
