"""The disturbance set at one bound, sampled for the adversaries.

Unlike the solver's samples, these all lie inside it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drstl_cli.hj.grid import Floats
from drstl_cli.hj.sampling import samples
from drstl_cli.hj.sampling.extremes import with_extremes
from drstl_cli.problem.model import Problem
from drstl_cli.validation import tuning


@dataclass(frozen=True)
class DisturbanceSet:
    """The disturbances allowed at a bound. Their components lie along the last dimension."""

    problem: Problem
    bound: float

    def at(self, units: Floats) -> Floats:
        """Disturbances from points of the unit box. Those outside a ball move to its surface."""
        units, members = np.clip(units, -1, 1), self.problem.ball_members
        if members:
            length = np.linalg.norm(units[..., members], axis=-1, keepdims=True)
            units[..., members] /= np.maximum(length, 1)
        return samples.disturbances_at(self.problem, self.bound, units)

    @property
    def centre(self) -> Floats:
        """The disturbance at bound 0."""
        return samples.disturbances_at(self.problem, 0.0, np.zeros(len(self.problem.disturbances)))

    @cached_property
    def corners(self) -> Floats:
        """The corners, or for a ball points round its surface, and any at which f goes further."""
        corners = self._lattice([2] * len(self.problem.disturbances))
        return with_extremes(self.problem, self.bound, corners)

    @cached_property
    def candidates(self) -> Floats:
        """The disturbances that a searching adversary tries, finer than the solver's samples."""
        names = [disturbance.name for disturbance in self.problem.disturbances]
        affine = [samples.enters_affinely(self.problem, name) for name in names]
        levels = [
            (5 if len(names) == 1 else 3) if is_affine else tuning.NON_AFFINE_CANDIDATE_LEVELS
            for is_affine in affine
        ]
        levels = samples.thinned(
            levels, [not flag for flag in affine], tuning.MOST_CANDIDATES, fewest=7
        )
        levels = samples.thinned(levels, affine, tuning.MOST_CANDIDATES, fewest=2)
        lattice = np.unique(np.vstack([self._lattice(levels), self.centre]), axis=0)
        return with_extremes(self.problem, self.bound, lattice)

    def random(self, shape: tuple[int, ...], generator: np.random.Generator) -> Floats:
        """Random disturbances, mostly on the boundary, where the worst cases usually lie."""
        units = generator.uniform(-1, 1, (*shape, len(self.problem.disturbances)))
        extreme, members = np.sign(units), self.problem.ball_members
        extreme[..., members] = units[..., members] / np.abs(units[..., members]).max(
            axis=-1, keepdims=True, initial=1e-9
        )
        return self.at(
            np.where(generator.random((*shape, 1)) < tuning.SHARE_ON_BOUNDARY, extreme, units)
        )

    def _lattice(self, levels: list[int]) -> Floats:
        if (count := len(levels)) > tuning.MOST_CORNER_DIMENSIONS:
            signs = np.random.default_rng(0).choice(
                [-1.0, 1.0], (tuning.MOST_CANDIDATES // 4, count)
            )
            units = np.vstack([np.ones(count), np.eye(count), signs])
            return np.unique(self.at(np.vstack([units, -units])), axis=0)
        units = samples.covering_units(self.problem, levels)
        members = self.problem.ball_members
        if len(members) > 1:
            # Turn the solver's polytope, so that we push between its vertices as well.
            turned, angle = units.copy(), np.pi / 16
            rotation = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
            turned[:, members[:2]] = units[:, members[:2]] @ rotation
            units = np.vstack([units, turned])
        return np.unique(self.at(units), axis=0) if units.size else units
