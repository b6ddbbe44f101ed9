"""The one-step look-ahead by compiled kernels, once it has been asked enough to pay for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.hj.kernels.backup import LANES
from drstl_cli.hj.kernels.flow import compiled_flow
from drstl_cli.hj.kernels.steps import clearance, values_ahead
from drstl_cli.hj.kernels.tracing import fits_float32
from drstl_cli.hj.moves import Moves
from drstl_cli.hj.prospects import Prospects, prospects_in_numpy
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.solved_game import SolvedGame
from drstl_cli.stl.automaton import ACCEPTING, Transition


def compiled_moves(scheme: Scheme, states: Floats, time: float, step: float) -> Moves:
    """`Scheme.moves`. NumPy still integrates across sharp features."""
    flow = Scheme.flow if scheme.is_sharp_in(time, step) else compiled_flow
    return scheme.moves(states, time, step, flow)


class CompiledProspects:
    """A replacement for `prospects_in_numpy`, which it calls until compiling pays off."""

    def __init__(self) -> None:
        self._outcomes = 0

    def __call__(
        self,
        game: SolvedGame,
        instant: int,
        states: Floats,
        transitions: Sequence[Transition],
        kind: Integers,
    ) -> Prospects:
        scheme, count = game.scheme, len(kind)
        pairs = len(scheme.controls) * len(scheme.disturbances) * scheme.substeps
        self._outcomes += count * pairs
        # A batch as large as a trial's will be followed by one at every instant.
        expected = max(self._outcomes, count * pairs * (len(game.automaton.times) - instant))
        if expected < tuning.OUTCOMES_WORTH_COMPILING or not fits_float32(scheme.grid):
            return prospects_in_numpy(game, instant, states, transitions, kind)
        self._outcomes = expected
        held, times = game.automaton.held, game.automaton.step(instant)
        margins = [gap.margin for gap in scheme.gaps] + [
            clause.margin for n in held for clause in game.margins[n].clauses
        ]
        asked = np.ones((len(margins), len(transitions)), np.uint8)
        flags = [
            [n in way.holds for way in transitions] for n in held for _ in game.margins[n].clauses
        ]
        asked[len(scheme.gaps) :] = np.reshape(flags, (-1, len(transitions)))
        targets = np.array([transition.target for transition in transitions])[kind]
        settled = targets == ACCEPTING
        stack, place = np.zeros((1, *scheme.grid.shape), np.int16), np.zeros(count, np.intp)
        if not settled.all():
            modes = np.where(settled, targets.max(), targets)
            stack, place = game.values.stacked(instant + 1, modes)

        size = max(tuning.COMPILED_STEPS // (pairs * LANES), 2) * LANES
        result = np.empty((4, len(scheme.controls), count), np.float32)
        for first in range(0, count, size):
            used = min(size, count - first)
            lanes = np.minimum(np.arange(first, first + -(-used // LANES) * LANES), count - 1)
            at, into = states[:, lanes], result[:, :, first : first + used]
            moves = compiled_moves(scheme, at, *times)
            into[0] = clearance(scheme, at, moves, times, margins, asked[:, kind[lanes]])[:, :used]
            into[1:] = values_ahead(scheme, at, moves, stack, place[lanes])[:, :, :used]
        result[1:3, :, settled] = scheme.grid.saturation
        return Prospects(*result)
