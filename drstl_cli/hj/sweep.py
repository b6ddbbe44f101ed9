"""Dynamic programming backward in time over the automaton's modes.

Only two instants' values are in memory at any time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.grid import HIGHEST, Controls, Floats, ValueLayer, Values
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition

HoldsAndTarget = tuple[
    tuple[int, ...], int
]  # what holds along a step, and the mode that it leads to


def sweep(
    backup: Backup,
    automaton: Automaton,
    margins: Sequence[Margin],
    with_controls: bool = False,
    error: Floats | None = None,
) -> Iterator[ValueLayer]:
    """Yield each instant's values, from the last instant to the first.

    Args:
        margins: those of the conditions that the automaton's transitions number.
        with_controls: whether each layer also has the best control at each node.
        error: how far the state may be off after each step, in cells; shaped (axis,).

    A layer has an int16 array of the grid's shape for each live mode. The values are estimates,
    which may err either way.
    """
    layer = ValueLayer(len(automaton.times), [], [])
    if automaton.is_forever:
        yield (layer := _fixed_point(backup, automaton, margins, with_controls, error))
    while layer.instant:
        yield (layer := step_back(backup, automaton, margins, layer, with_controls, error))


def _fixed_point(
    backup: Backup,
    automaton: Automaton,
    margins: Sequence[Margin],
    with_controls: bool,
    error: Floats | None,
) -> ValueLayer:
    """The last layer, for ever: a V that its own backup does not lower.

    Interpolation wears a peak down without end, though the winning set has long been still. So V is
    cut off lower and lower until it stops falling. If it never does, it counts as lost.
    """
    grid = backup.scheme.grid
    values, cell = np.full(grid.shape, HIGHEST, np.int16), grid.units_per_cell
    for _ in range(tuning.MOST_CUTS):
        for _ in range(max(*grid.shape, tuning.FEWEST_BACKUPS_A_CUT)):
            after = ValueLayer(len(automaton.times), [values], [])
            layer = step_back(backup, automaton, margins, after, with_controls, error)
            if not ((layer.values[0] < values) & (values > -tuning.SETTLED_BELOW * cell)).any():
                return layer
            values = np.minimum(layer.values[0], values)
        values = np.minimum(values, int(max(values.max() * tuning.CUT, tuning.LOWEST_CUT * cell)))
    return layer._replace(values=[np.full_like(each, -HIGHEST) for each in layer.values])


def step_back(
    backup: Backup,
    automaton: Automaton,
    margins: Sequence[Margin],
    after: ValueLayer,
    with_controls: bool,
    error: Floats | None,
) -> ValueLayer:
    """The layer before `after`.

    V(mode) = max over its transitions of min(guards, backup of the target under the holds)
    """
    layout, instant = backup.layout, after.instant - 1
    later = list(map(layout.arrange, after.values))
    if error is not None and error.any():
        later = [eroded(values, layout, error) for values in later]
    shape, modes = layout.shape, automaton.layers[instant]
    won = np.broadcast_to(np.int16(HIGHEST), shape)
    transitions = [transition for mode in modes for transition in mode.transitions]
    targets: dict[tuple[int, ...], dict[int, None]] = {}
    for transition in transitions:
        if not transition.accepts_now:
            targets.setdefault(transition.holds, {})[transition.target] = None

    settled = won, np.broadcast_to(np.uint16(0), shape)
    moves: dict[HoldsAndTarget, tuple[Values, Controls]] = {((), ACCEPTING): settled}
    for holds, wanted in targets.items():
        sources = [won if target == ACCEPTING else later[target] for target in wanted]
        results = backup(sources, [margins[n] for n in holds], *automaton.step(instant))
        moves.update(zip([(holds, t) for t in wanted], zip(*results, strict=True), strict=True))
    guards = {
        n: backup.at_nodes(margins[n], automaton.times[instant])
        for n in {n for transition in transitions for n in transition.guards}
    }
    chosen = [_best_transition(mode, moves, guards, with_controls) for mode in modes]
    policies = [layout.in_state_order(policy) for _, policy in chosen if with_controls]
    return ValueLayer(instant, [layout.in_state_order(values) for values, _ in chosen], policies)


def _best_transition(
    mode: Mode,
    moves: dict[HoldsAndTarget, tuple[Values, Controls]],
    guards: dict[int, Values],
    with_controls: bool,
) -> tuple[Values, Controls]:
    def guarded(transition: Transition) -> tuple[Values, Controls]:
        values, controls = moves[transition.move]
        return reduce(np.minimum, (guards[n] for n in transition.guards), values), controls

    best, policy = guarded(mode.transitions[0])
    for values, controls in map(guarded, mode.transitions[1:]):
        if with_controls:
            policy = np.where(values > best, controls, policy)
        best = np.maximum(best, values)
    return best, policy


def eroded(values: Values, layout: Layout, error: Floats) -> Values:
    """The least value within `error` cells along each axis, to first order.

    A valley is charged once more, as there the error also turns the controller from one side to
    the other.
    """
    worn, passes = values.astype(np.float32), math.ceil(4 * error.max())  # small ones are stable
    for _ in range(passes):
        loss = np.zeros_like(worn)
        for position, axis in enumerate(layout.order):
            if error[axis]:
                nodes, is_ring = np.arange(worn.shape[position]), layout.grid.axes[axis].periodic
                below, above = (
                    worn.take(nodes + side, position, mode="wrap" if is_ring else "clip") - worn
                    for side in (-1, 1)
                )
                fall = np.maximum(-np.minimum(below, above), 0) + np.maximum(below + above, 0)
                loss += np.float32(error[axis] / passes) * fall
        worn = np.maximum(worn - loss, -HIGHEST)
    return worn.astype(np.int16)
