"""Runs a controller forward as a tube of boxes. If every box settles the formula, it is proved."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.cells import NO_CELL, Boxes, Cells, Floats, Integers, hulls, pick
from drstl_cli.checker.flow import Flags
from drstl_cli.checker.initial import initial_cover
from drstl_cli.checker.sensor import Sensor
from drstl_cli.checker.step import Stepper
from drstl_cli.checker.transitions import Obligations
from drstl_cli.expression.intervals import Interval
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Transition
from drstl_cli.stl.formula import Formula, horizon


@dataclass(frozen=True, eq=False)
class Certificate:
    """A sampled controller. The checker takes none of it on trust."""

    automaton: Automaton
    conditions: Sequence[Formula]  # those that the automaton's transitions number
    controls: Floats  # one a row
    cells: Sequence[Cells]  # one an instant, until every run has settled the formula
    stride: int  # nested operators act at every so many instants
    tolerance: float  # of the flow's enclosure over a step, in cells


class Failure(NamedTuple):
    """The first place at which a proof breaks down."""

    time: float
    mode: str
    box: dict[str, tuple[float, float]]
    condition: str


def check(
    problem: Problem,
    certificate: Certificate,
    bound: float,
    on_instant: Callable[[int, Boxes], None] = lambda instant, boxes: None,
) -> Failure | None:
    """None if the controller meets the formula under every disturbance within the bound."""
    automaton, sensor = certificate.automaton, Sensor(problem)
    stepper = Stepper(problem, bound, certificate.conditions, certificate.tolerance)
    obligations = Obligations(
        problem.formula, automaton, certificate.conditions, certificate.stride
    )
    allowed = np.array([problem.allows(control) for control in certificate.controls.tolist()])
    boxes = initial_cover(problem)
    modes = np.zeros(boxes.low.shape[1], np.intp)

    def failure(flags: Flags, condition: str) -> Failure:
        box = int(flags.argmax())
        sides = zip(boxes.low[:, box].tolist(), boxes.high[:, box].tolist(), strict=True)
        label = automaton.layers[instant][modes[box]].label
        return Failure(now, label, dict(zip(problem.state_names, sides, strict=True)), condition)

    spans = automaton.times[0] == 0 and math.isclose(automaton.times[-1], horizon(problem.formula))
    if not (spans and (np.diff(automaton.times) > 0).all()):
        return Failure(0.0, "start", {}, "the instants do not rise from 0 to the formula's horizon")

    for instant, now in enumerate(automaton.times):
        layer, everywhere = automaton.layers[instant], np.ones(len(modes), bool)
        cells = certificate.cells[instant] if instant < len(certificate.cells) else None
        if cells is None or cells.modes != len(layer) or not cells.is_tree(len(problem.axes)):
            return failure(everywhere, "the controller has no cells for this instant")

        # 1. Each cell takes the hull of the true states that can be measured in it.
        boxes, modes, leaves = _arrivals(cells, sensor, boxes, modes)
        numbers, rows = cells.transition[leaves].astype(np.intp), cells.control[leaves]
        on_instant(instant, boxes)
        if (bad := numbers == NO_CELL).any():
            return failure(bad, "the state may lie in no cell of the controller")
        if (bad := ~np.isin(rows, allowed.nonzero()[0])).any():
            return failure(bad, "the control is not one that the problem allows")

        # 2. The transitions do what the formula asks, and their guards hold.
        if (
            bad := (numbers < 0) | (numbers >= np.take([len(m.transitions) for m in layer], modes))
        ).any():
            return failure(bad, "the mode has no such transition")
        most = numbers.max() + 1
        codes, kinds = np.unique(modes * most + numbers, return_inverse=True)
        used = [divmod(code, int(most)) for code in codes.tolist()]
        if illegal := obligations.advance(instant, used):
            return failure(
                kinds == used.index(illegal), "the formula does not allow this transition"
            )
        table = TransitionTable.of(
            [layer[m].transitions[n] for m, n in used], len(certificate.conditions)
        )
        faults = stepper.faults(
            boxes, Interval(now, now), stepper.still_to_check(instant, table.guards)[:, kinds]
        )
        if faults.any():
            return failure(faults != 0, stepper.describe(faults[faults != 0][0]))

        # 3. The rest flow over the step, and keep to the held conditions and the ranges.
        going = table.moves[kinds]
        boxes, modes, kinds, rows = pick(boxes, going), modes[going], kinds[going], rows[going]
        if len(modes) and instant + 1 == len(automaton.times):
            return failure(going[going], "the formula is not settled at the last instant")
        times = automaton.times[instant : instant + 2]
        ends, faults = stepper.step(
            boxes, certificate.controls[rows].T, table.holds[:, kinds], times
        )
        if faults.any():
            reason = stepper.describe(faults[faults != 0][0])
            return failure(faults != 0, f"{reason} before t = {times[1]:g}")
        unsettled = table.targets[kinds] != ACCEPTING
        boxes, modes = pick(ends, unsettled), table.targets[kinds][unsettled]
        if not len(modes):
            return None
    raise AssertionError("the last instant either settles or fails")


class TransitionTable(NamedTuple):
    """Transitions as arrays. The flags are shaped (condition, transition)."""

    guards: Flags
    holds: Flags
    targets: Integers
    moves: Flags  # whether anything is asked after this instant

    @classmethod
    def of(cls, transitions: Sequence[Transition], conditions: int) -> TransitionTable:
        guards, holds = np.zeros((2, conditions, len(transitions)), bool)
        for number, transition in enumerate(transitions):
            guards[list(transition.guards), number] = holds[list(transition.holds), number] = True
        targets = np.array([transition.target for transition in transitions], np.intp)
        return cls(guards, holds, targets, (targets != ACCEPTING) | holds.any(axis=0))


def _arrivals(
    cells: Cells, sensor: Sensor, boxes: Boxes, modes: Integers
) -> tuple[Boxes, Integers, Integers]:
    """The hull, the mode and the leaf of each cell that some box reaches."""
    boxes, modes = sensor.wrapped(boxes, modes)
    box, leaf = cells.overlaps(sensor.measured(boxes), modes)
    mode_of = np.full(len(cells.axis), -1)
    mode_of[leaf] = modes[box]
    (leaves,) = (mode_of >= 0).nonzero()
    arrived = pick(hulls(boxes, box, leaf, len(cells.axis)), leaves)
    return (
        sensor.within(arrived, pick(cells.regions(sensor.range), leaves)),
        mode_of[leaves],
        leaves,
    )
