"""Builds the cells of one instant, and carries the tube through them to the next."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Floats, Integers, joined, pick
from drstl_cli.checker.cells.entry import by_true_state
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.cells.tree import Cells
from drstl_cli.checker.sensor import Sensor
from drstl_cli.checker.transitions import TransitionTable
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.control.priority import Priority
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.box_values import values_over
from drstl_cli.engines.grid.cells.decisions import Decisions, decide
from drstl_cli.engines.grid.cells.fitting import Fitted, Fitter
from drstl_cli.engines.grid.cells.partition import Partition, TooManyBoxesError
from drstl_cli.engines.grid.cells.repair import Lost, Repairs
from drstl_cli.expression.cost import operations, step_operations
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.work import count


class Front(NamedTuple):
    """The tube as it arrives at an instant."""

    boxes: Boxes
    modes: Integers
    worst: float  # the least value over the boxes


@dataclass(eq=False)
class CellBuilder:
    """Chooses cells and decisions with the guide, and tries them with the checker's own step."""

    guide: Lookahead
    stepper: Stepper
    sensor: Sensor
    repairs: Repairs
    fitter: Fitter
    allowance: float  # how far below zero a real loop may put the value of a state that wins
    most_spent: float  # boxes, past which the attempt is given up
    by_true_state: bool  # as in `Precision`
    trims: bool  # whether cells are cut down to the tube, which takes up to twice as many nodes
    boxes: int = 0  # decided so far, retries included; a costly one counts as several

    @property
    def spent(self) -> int:
        """The boxes charged to the attempt. Each call to the stepper counts too, however small."""
        return self.boxes + self.stepper.calls * tuning.BOXES_A_CALL

    def build(
        self, instant: int, front: Front, lost_below: float, is_whole: bool = False
    ) -> tuple[Cells, Front] | Lost:
        """The cells of an instant and the tube at the next; or the states that have no decision.

        A cell fails if its value is below `lost_below`, or its step breaks a limit. It is then
        halved and tried again. With `is_whole`, as at the start of a cycle, each cell stands for
        all of its region, and those that fail are left out.
        """
        guide, fitter, rank = self.guide, self.fitter, len(front.boxes.low)
        roots, most = len(guide.automaton.layers[instant]), tuning.WIDEST_TUBE * fitter.width
        spare = max(front.worst, 0) / (len(guide.automaton.times) - instant)
        states = len(guide.scheme.grid.axes)
        partition = Partition(self.sensor, roots, front.boxes, front.modes, most, is_whole)
        widest = np.where(fitter.on_lattice, 1, tuning.WIDEST)
        widest[states:] = 4  # all the range of a last command
        leaves = partition.coarse(widest)
        arrivals, lost, banned = [], [], np.zeros((len(guide.scheme.controls), 1), bool)
        for tries in range(4 * rank + 4):
            work, calls = self.stepper.work, self.stepper.calls
            fitted = fitter.fit(instant, partition, leaves, front.worst, spare)
            leaves, hull, widths = fitted.leaves, fitted.hull, fitted.widths
            if not len(leaves.node):
                break
            bonus = partial(self._bonus, fitted, banned)
            chosen = decide(guide, self.stepper, instant, hull, leaves.mode, bonus)
            narrowest = np.where(
                chosen.best_value >= -self.allowance, tuning.NARROWEST, tuning.NARROWEST_IF_LOSING
            )
            may_halve = (widths.max(axis=0) > narrowest) & (tries < 4 * rank + 3)
            may_improve = may_halve & (tries <= rank)  # later halving is only for cells that fail
            passed = chosen.open & (chosen.best_value > lost_below)
            arrival, faulty, reason = self._carry(
                instant, front, fitted, chosen, may_improve, passed
            )
            arrivals.append(arrival)
            nodes = leaves.node[passed]
            if self.trims:
                nodes = partition.trimmed(leaves.only(passed), pick(hull, passed))
            partition.decide(nodes, chosen.transition[passed], chosen.control[passed])
            substeps = (self.stepper.work - work) // tuning.SUBSTEPS_A_BOX
            self.boxes += max(leaves.cost, substeps)
            self._count(leaves.cost, len(leaves.node), work, calls)
            if self.spent > self.most_spent:
                raise TooManyBoxesError
            again = (
                ~passed & may_halve & (tries <= rank + 1 or (~passed).sum() <= tuning.MOST_RETRIES)
            )
            if (failed := ~passed & ~again).any():
                centres = (hull.low + hull.high)[:states, failed] / 2
                lost.append(Lost(centres, leaves.mode[failed], chosen.best_value[failed], reason))
            if not again.any():
                break
            # If halving has not helped, the look-ahead has misjudged the control: take another.
            banned = banned[:, leaves.ancestor[again]]
            banned[chosen.control[again], np.arange(again.sum())] |= (tries > 0) & faulty[again]
            leaves = leaves.only(again)._replace(ancestor=np.arange(again.sum()))
            axis = (fitted.roughness + 0.5 * widths)[:, again].argmax(axis=0)
            leaves = partition.halve(leaves, pick(hull, again), axis)
        if not any(len(arrival.modes) for arrival in arrivals) and is_whole:
            return Lost(np.empty((states, 0)), np.empty(0, np.intp), np.empty(0))
        if lost and not is_whole:
            return reduce(Lost.joined, lost)
        cells = partition.cells()
        if self.by_true_state and not is_whole:
            if isinstance(carried := self._by_true_state(instant, cells, front), Lost):
                return carried
            arrivals = [carried]
        boxes, modes, worst = zip(*arrivals, strict=True)
        return cells, Front(joined(*boxes), np.concatenate(modes), min(worst))

    def _by_true_state(self, instant: int, cells: Cells, front: Front) -> Front | Lost:
        """The tube as the checker carries it, which is tighter than the hulls that were tried."""
        guide, rank = self.guide, len(self.guide.scheme.grid.axes)
        boxes, modes, leaves, _ = by_true_state(self.sensor, cells, front.boxes, front.modes)
        firsts, table = TransitionTable.of_layer(
            guide.automaton.layers[instant], len(guide.margins)
        )
        table = table.pick(firsts[modes] + cells.transition[leaves])
        boxes, modes, going = pick(boxes, table.moves), modes[table.moves], table.moves
        controls = guide.scheme.controls[cells.control[leaves[going]]].T
        times = guide.automaton.times[instant : instant + 2]
        before = self.stepper.work, self.stepper.calls
        ends, faults = self.stepper.step(boxes, controls, table.holds[:, going], times)
        self._count(len(modes), 0, *before)
        self.boxes += len(modes)
        if (failed := faults != 0).any():
            centres = (boxes.low + boxes.high)[:rank, failed] / 2
            reason = self.stepper.describe(faults[failed][0])
            return Lost(centres, modes[failed], np.zeros(failed.sum()), reason)
        targets = table.targets[going]
        ends, targets = pick(ends, targets != ACCEPTING), targets[targets != ACCEPTING]
        least = (
            values_over(guide.values, instant + 1, ends, targets).least
            if len(targets)
            else [np.inf]
        )
        return Front(ends, targets, float(np.min(least)))

    def _count(self, boxes: int, decided: int, work: int, calls: int) -> None:
        """Count the work of one try. `work` and `calls` are the stepper's totals before it."""
        scheme, states = self.guide.scheme, len(self.guide.scheme.grid.axes)
        pairs = len(scheme.controls) * len(scheme.disturbances)
        count("try")
        count("box", boxes * len(self.sensor.axes))
        count("box outcome", decided * pairs * 2**states)
        count("enclosure", (self.stepper.calls - calls) * self._operations)
        count("enclosed box", (self.stepper.work - work) * self._operations)

    @cached_property
    def _operations(self) -> int:
        """Of a substep, with the conditions that are held through it."""
        problem, margins = self.guide.scheme.problem, self.guide.margins
        held = operations(margins[n].expression for n in self.guide.automaton.held)
        return step_operations(problem.dynamics) + held

    def _bonus(self, fitted: Fitted, banned: Flags, cell: Integers) -> Floats:
        """Scores against `banned` controls, and against changes of command under jitter."""
        scores = np.zeros((len(banned), len(cell)))
        states, spacing = len(self.guide.scheme.grid.axes), self.fitter.spacing
        commands = range(states, len(spacing) * bool(np.ptp(self.guide.scheme.problem.loop.delay)))
        for axis, new in zip(commands, self.guide.scheme.controls.T, strict=False):
            low, high = (corner[axis, cell] for corner in fitted.hull)
            spread = np.maximum(new[:, None], high) - np.minimum(new[:, None], low)
            scores -= tuning.CHANGE_PENALTY * (spread - (high - low)) / spacing[axis]
        if banned.any():
            has_failed = banned[:, fitted.leaves.ancestor[cell]]
            scores -= Priority.NOT_YET_FAILED.score(self.guide.scheme.grid) * has_failed
        return scores

    def _carry(
        self,
        instant: int,
        front: Front,
        fitted: Fitted,
        chosen: Decisions,
        may_improve: Flags,
        passed: Flags,
    ) -> tuple[Front, Flags, str]:
        """Flow the cells that have passed so far, and clear `passed` for those that fail now.

        Gives the images of those that still pass, which cells broke a limit or met a lost state,
        and one broken limit in words.
        """
        (going,) = (passed & chosen.moves).nonzero()
        controls = self.guide.scheme.controls[chosen.control[going]].T
        times = self.guide.automaton.times[instant : instant + 2]
        ends, faults = self.stepper.step(
            pick(fitted.hull, going), controls, chosen.holds[:, going], times
        )
        faulty = np.zeros(len(passed), bool)
        passed[going], faulty[going] = faults == 0, faults != 0
        onward = (faults == 0) & (chosen.target[going] != ACCEPTING)
        going, ends, modes = going[onward], pick(ends, onward), chosen.target[going[onward]]
        least = np.zeros(0)
        if len(going):
            least = values_over(self.guide.values, instant + 1, ends, modes).least
            # Halve a cell whose image is the worst box, and far worse than that of its centre.
            misled = chosen.value[going] - least > fitted.slack[going] + self.allowance
            misled &= (least < front.worst) & may_improve[going]
            faulty[going] = self.repairs.to_avoid(instant + 1, ends, modes)
            passed[going] = ~misled & ~faulty[going]
        kept = passed[going]
        reason = self.stepper.describe(faults[faults != 0][0]) if faults.any() else ""
        images = Front(pick(ends, kept), modes[kept], least[kept].min(initial=np.inf))
        return images, faulty, reason
