"""The backward pass over a plan. Only two instants' values are in memory at any time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from drstl_cli.reach.backup import Backup
from drstl_cli.reach.grid import WON, Controls, Layer, Values
from drstl_cli.reach.margins import Margin
from drstl_cli.stl.plan import SETTLED, Plan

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

        later, policies = [], []
        for mode in modes:
            best = policy = None
            for switch in mode.switches:
                value, control = moves[switch.holds, switch.target]
                for guard in switch.guards:
                    value = np.minimum(value, guards[guard])
                if with_controls:
                    policy = control if policy is None else np.where(value > best, control, policy)
                best = value if best is None else np.maximum(best, value)
            assert best is not None
            later.append(best)
            if policy is not None:
                policies.append(policy)
        yield Layer(
            instant, *([layout.in_state_order(s) for s in part] for part in (later, policies))
        )
