"""Limits an adversary's disturbances to the rates of change that the problem declares."""

from __future__ import annotations

import numpy as np

from drstl_cli.hj.grid import Floats
from drstl_cli.problem.model import Problem


class Slew:
    """A rate limiter for disturbances that are constant between `times`. False if none has a rate.

    `steps` has the largest change from each piece to the next, shaped (piece - 1, disturbance).
    """

    def __init__(self, problem: Problem, times: Floats) -> None:
        rates = np.array([np.inf if d.rate is None else d.rate for d in problem.disturbances])
        lengths = np.ones(len(times) - 1) if problem.is_discrete else np.diff(times)
        # The limit holds both between the pieces' starts and between their middles.
        self.steps = np.outer(np.minimum(lengths[:-1], (lengths[:-1] + lengths[1:]) / 2), rates)
        self._has_rates, self._ball = bool(np.isfinite(rates).any()), problem.ball_members
        members = [problem.disturbances[number] for number in self._ball]
        self._centres, self._scales = np.reshape(
            [(d.center, d.sides[0]) for d in members], (-1, 2)
        ).T[..., None]

    def __bool__(self) -> bool:
        return self._has_rates

    def towards(self, wanted: Floats, last: Floats, piece: int) -> Floats:
        """Move from `last` towards `wanted` as the rates allow; all shaped (disturbance, run)."""
        most = self.steps[piece - 1, :, None]
        moved = np.clip(wanted, last - most, last + most)
        if not self._ball:
            return moved
        # Clipping each component separately may leave the ball, so stop at its surface.
        start, goal, end = (
            (x[self._ball] - self._centres) / self._scales for x in (last, wanted, moved)
        )
        own, way = (start**2).sum(axis=0), end - start
        room, along = np.maximum((goal**2).sum(axis=0) - own, 0), (start * way).sum(axis=0)
        size = (way**2).sum(axis=0) + 1e-300
        share = np.minimum((np.sqrt(along**2 + size * room) - along) / size, 1)
        moved[self._ball] = last[self._ball] + share * (moved - last)[self._ball]
        return moved

    def limited(self, wanted: Floats) -> Floats:
        """Apply the rate limits to a whole run's disturbances, shaped (piece, disturbance)."""
        if not (abs(np.diff(wanted, axis=0)) > self.steps * (1 + 1e-6) + 1e-15).any():
            return wanted
        found = wanted[..., None].copy()
        for piece in range(1, len(found)):
            found[piece] = self.towards(found[piece], found[piece - 1], piece)
        return found[..., 0]
