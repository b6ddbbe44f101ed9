"""The backward pass over a plan. Only two instants' values are in memory at any time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from drstl_cli.hj.backup import Backup
from drstl_cli.hj.grid import WON, Controls, Layer, Values
from drstl_cli.hj.margins import Margin
from drstl_cli.stl.automaton import SETTLED, Mode, Plan, Switch

Move = tuple[tuple[int, ...], int]  # what holds along a step, and the mode that it leads to


def sweep(
    backup: Backup, plan: Plan, margins: Sequence[Margin], with_controls: bool = False
) -> Iterator[Layer]:
    """V(mode) = max over its switches of min(guards, backup of the target under the holds)."""
    layout = backup.layout
    won = np.broadcast_to(np.int16(WON), layout.shape)
    settled = won, np.broadcast_to(np.uint16(0), layout.shape)
    later: list[Values] = []
    for instant in reversed(range(len(plan.times))):
        modes = plan.layers[instant]
        switches = [switch for mode in modes for switch in mode.switches]
        targets: dict[tuple[int, ...], dict[int, None]] = {}
        for switch in switches:
            if not switch.settles_now:
                targets.setdefault(switch.holds, {})[switch.target] = None

        moves: dict[Move, tuple[Values, Controls]] = {((), SETTLED): settled}
        for holds, wanted in targets.items():
            sources = [won if target == SETTLED else later[target] for target in wanted]
            results = backup(sources, [margins[n] for n in holds], *plan.step(instant))
            moves.update(zip([(holds, t) for t in wanted], zip(*results, strict=True), strict=True))
        guards = {
            n: backup.at_nodes(margins[n], plan.times[instant])
            for n in {n for switch in switches for n in switch.guards}
        }

        chosen = [_best_switch(mode, moves, guards, with_controls) for mode in modes]
        later = [values for values, _ in chosen]
        policies = [layout.in_state_order(policy) for _, policy in chosen if with_controls]
        yield Layer(instant, list(map(layout.in_state_order, later)), policies)


def _best_switch(
    mode: Mode,
    moves: dict[Move, tuple[Values, Controls]],
    guards: dict[int, Values],
    with_controls: bool,
) -> tuple[Values, Controls]:
    def guarded(switch: Switch) -> tuple[Values, Controls]:
        values, controls = moves[switch.move]
        return reduce(np.minimum, (guards[n] for n in switch.guards), values), controls

    best, policy = guarded(mode.switches[0])
    for values, controls in map(guarded, mode.switches[1:]):
        if with_controls:
            policy = np.where(values > best, controls, policy)
        best = np.maximum(best, values)
    return best, policy
