"""Sizes the cells: small where the value is steep and near the tube's worst, large elsewhere."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Boxes, Flags, Floats, Integers, joined, pick
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.box_values import values_over
from drstl_cli.engines.grid.cells.partition import Leaves, Partition, core_of
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.uncertainty import loop_spacing
from drstl_cli.hj.value_function import ValueFunction


class Fitted(NamedTuple):
    """Leaves that are fine enough. The last dimension of each array runs over them."""

    leaves: Leaves
    hull: Boxes
    widths: Floats  # of the hull, in cells of the grid, less what no halving takes from it
    slack: Floats  # the value that each may lose
    roughness: Floats  # along each axis: what halving there would help


class Fitter:
    """Halves cells until the value varies little enough over each.

    `variation` is that limit for the worst cells. It adapts, so that the tube keeps to about
    `width` boxes an instant.
    """

    def __init__(
        self, values: ValueFunction, scheme: Scheme, error: Floats, on_lattice: Flags, width: float
    ) -> None:
        self._values, self.spacing, self._error = values, loop_spacing(scheme)[:, None], error
        self.variation, self.was_coarse = tuning.VARIATION[0], False
        self.on_lattice, self.width = on_lattice, width
        self.excess = 0.0  # by how many boxes the last instant was too wide, with the largest cells

    def adapt(self, boxes: float) -> None:
        self.excess = max(boxes - tuning.TOO_WIDE * self.width, 0) * (
            self.variation >= tuning.VARIATION[1]
        )
        growth = min((boxes / self.width) ** (1 / 3), tuning.MOST_VARIATION_GROWTH)
        self.variation = float(np.clip(self.variation * growth, *tuning.VARIATION))
        self.was_coarse |= self.variation > tuning.VARIATION[0]

    def fit(
        self, instant: int, partition: Partition, leaves: Leaves, worst: float, spare: float
    ) -> Fitted:
        """Halve leaves until the value varies over each by no more than it can afford to lose.

        `worst` is the tube's least value, and `spare` the part of it that this step may use up. Of
        whole cells, those whose value falls below `worst` are left out.
        """
        done, boxes, allowed = [], 0, tuning.WHOLE_WIDTHS if partition.is_whole else 1
        while len(leaves.node):
            if boxes + leaves.cost > 2 * self.width * allowed:
                self.adapt((boxes + leaves.cost) / allowed)
            hull = partition.hulls(leaves)
            widths, least, variation = self._survey(instant, hull, leaves.mode)
            slack = np.maximum(self.variation + spare, tuning.SHARE_OF_LEAD * (least - worst))
            roughness = variation + tuning.WIDTH_AS_VARIATION * widths
            roughness[widths <= tuning.NARROWEST] = 0
            roughness[self.on_lattice[:, None] & (widths > tuning.FLAT)] = np.inf
            fine = roughness.sum(axis=0) <= slack
            kept = fine & (least >= worst) if partition.is_whole else fine
            fine = fine | (partition.is_whole & (least + variation.sum(axis=0) < worst))
            arrays = (array[..., kept] for array in (widths, slack, roughness))
            done.append(Fitted(leaves.only(kept), pick(hull, kept), *arrays))
            boxes += done[-1].leaves.cost
            partition.check_size(boxes)
            axis = roughness[:, ~fine].argmax(axis=0)
            leaves = partition.halve(leaves.only(~fine), pick(hull, ~fine), axis)
        groups, hulls, *columns = zip(*done, strict=True)
        return Fitted(Leaves.together(groups), joined(*hulls), *map(np.hstack, columns))

    def _survey(self, instant: int, hull: Boxes, modes: Integers) -> tuple[Floats, Floats, Floats]:
        """The widths that halving can narrow, and the least value and its variation over them."""
        core = core_of(hull, self._error)
        widths = (core.high - core.low) / self.spacing
        widths[widths * self.spacing < tuning.NARROWEST_BY_ERROR * self._error] = 0
        least, variation = values_over(self._values, instant, core, modes)
        states, commands = np.split(widths, [len(variation)])
        # The last command moves the state, which changes the value at about its mean slope.
        slope = np.minimum(variation.sum(axis=0) / (states.sum(axis=0) + 1e-9), 1)
        by_command = np.where(
            commands > tuning.WIDEST, np.inf, tuning.COMMAND_WEIGHT * slope * commands
        )
        return widths, least, np.vstack([variation, by_command])
