"""Builds the cells of one instant, and carries the tube through them to the next."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.cells import Boxes, Cells, Floats, Integers, joined, pick
from drstl_cli.checker.flow import Flags
from drstl_cli.checker.sensor import Sensor
from drstl_cli.checker.step import Stepper
from drstl_cli.proof import tuning
from drstl_cli.proof.decisions import Decisions, decide
from drstl_cli.proof.partition import Leaves, Partition
from drstl_cli.proof.repair import Lost, Repairs
from drstl_cli.proof.terrain import terrain
from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.stl.plan import SETTLED


class Front(NamedTuple):
    """The tube as it arrives at an instant."""

    boxes: Boxes
    modes: Integers
    worst: float  # the least value over the boxes
    variation: float  # of the value, that a cell as bad as the worst may have


class _Fitted(NamedTuple):
    """Leaves that are fine enough. The last dimension of each array runs over them."""

    leaves: Leaves
    hull: Boxes
    least: Floats  # value
    slack: Floats  # the value that each may lose
    roughness: Floats  # along each axis: what halving there would help


@dataclass(eq=False)
class LayerBuilder:
    guide: Lookahead
    stepper: Stepper
    sensor: Sensor
    repairs: Repairs
    on_lattice: Flags  # of each axis
    preferred: Flags  # of each control
    boxes: int = 0  # decided so far, those that were tried again included

    def build(self, instant: int, front: Front, hopeless: float) -> tuple[Cells, Front] | Lost:
        """Cells that fail are halved and tried again. Those that still fail are lost."""
        guide, rank = self.guide, len(self.on_lattice)
        roots = len(guide.plan.layers[instant])
        partition = Partition(guide.scheme.problem.axes, self.sensor, roots, front.boxes, front.modes)
        leaves = partition.coarse(np.where(self.on_lattice, 1, tuning.WIDEST))
        arrivals, lost = [], []
        for tries in range(4 * rank + 4):
            fitted = self._fit(instant, front, partition, leaves)
            leaves, hull, widths = fitted.leaves, fitted.hull, self._widths(fitted.hull)
            bonus = tuning.COARSE_CONTROL_BONUS * (fitted.slack - front.variation)
            chosen = decide(guide, self.stepper, instant, hull, leaves.mode, bonus, self.preferred, tries > 0)
            narrowest = np.where(chosen.hope >= 0, tuning.NARROWEST, tuning.NARROWEST_IF_LOSING)
            may_halve = (widths.max(axis=0) > narrowest) & (tries < 4 * rank + 3)
            # Halve a cell that lies astride a guard, if its worse part loses much by that.
            astride = np.minimum(chosen.hope, fitted.least) - chosen.value > fitted.slack
            passed = chosen.open & (chosen.hope > hopeless) & ~(astride & may_halve)
            arrival, reason = self._carry(instant, front, fitted, chosen, may_halve, passed)
            arrivals.append(arrival)
            partition.decide(leaves.node[passed], chosen.switch[passed], chosen.control[passed])
            self.boxes += len(passed)
            again = ~passed & may_halve & (tries <= rank or (~passed).sum() <= tuning.MOST_RETRIES)
            if (failed := ~passed & ~again).any():
                centres = (hull.low + hull.high)[:, failed] / 2
                lost.append(Lost(centres, leaves.mode[failed], chosen.hope[failed], reason))
            if not again.any():
                break
            axis = (fitted.roughness + 0.5 * widths)[:, again].argmax(axis=0)
            leaves = partition.halve(leaves.only(again), pick(hull, again), axis)
        if lost:
            return reduce(Lost.joined, lost)
        boxes, modes, worst, _ = zip(*arrivals, strict=True)
        return partition.cells(), Front(joined(*boxes), np.concatenate(modes), min(worst), front.variation)

    def _fit(self, instant: int, front: Front, partition: Partition, leaves: Leaves) -> _Fitted:
        """Halve leaves until the value varies over each by no more than it can afford to lose."""
        steps_left = len(self.guide.plan.times) - instant
        least_slack = front.variation + max(front.worst, 0) / steps_left
        weight = np.where(self.on_lattice, tuning.LATTICE_WIDTH_AS_VARIATION, tuning.WIDTH_AS_VARIATION)
        done = []
        while len(leaves.node):
            hull = partition.hulls(leaves)
            least, variation = terrain(self.guide.values, instant, hull, leaves.mode)
            slack = np.maximum(least_slack, tuning.SHARE_OF_LEAD * (least - front.worst))
            widths = self._widths(hull)
            roughness = (variation + weight[:, None] * widths) * (widths > tuning.NARROWEST)
            fine = roughness.sum(axis=0) <= slack
            done.append((leaves.only(fine), pick(hull, fine), least[fine], slack[fine], roughness[:, fine]))
            axis = roughness[:, ~fine].argmax(axis=0)
            leaves = partition.halve(leaves.only(~fine), pick(hull, ~fine), axis)
        groups, hulls, *arrays = zip(*done, strict=True)
        return _Fitted(Leaves.together(groups), joined(*hulls), *(np.hstack(a) for a in arrays))

    def _carry(
        self, instant: int, front: Front, fitted: _Fitted, chosen: Decisions, may_halve: Flags, passed: Flags
    ) -> tuple[Front, str]:
        """Flow the cells that have passed so far, and clear `passed` for those that fail now."""
        (going,) = (passed & chosen.moves).nonzero()
        controls = self.guide.scheme.controls[chosen.control[going]].T
        times = self.guide.plan.times[instant : instant + 2]
        ends, faults = self.stepper.step(pick(fitted.hull, going), controls, chosen.holds[:, going], times)
        passed[going] = faults == 0
        onward = (faults == 0) & (chosen.target[going] != SETTLED)
        going, ends, modes = going[onward], pick(ends, onward), chosen.target[going[onward]]
        least = np.zeros(0)
        if len(going):
            least = terrain(self.guide.values, instant + 1, ends, modes).least
            # The centre misled if the image is now the worst box, and much worse than it promised.
            misled = (chosen.value[going] - least > fitted.slack[going]) & (least < front.worst)
            misled &= may_halve[going]
            passed[going] = ~misled & ~self.repairs.to_avoid(instant + 1, ends, modes)
        kept = passed[going]
        reason = self.stepper.describe(faults[faults != 0][0]) if faults.any() else ""
        return Front(pick(ends, kept), modes[kept], least[kept].min(initial=np.inf), 0.0), reason

    def _widths(self, boxes: Boxes) -> Floats:
        return np.asarray((boxes.high - boxes.low) / self.guide.scheme.grid.spacing[:, None])
