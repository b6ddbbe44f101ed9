"""The time-varying linear-quadratic regulator, and its derivative by the weights."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgesv

from drstl_cli.checker.boxes import Floats


class Regulator:
    """The gains that minimise Σ yᵀ W y over y = (x, u), where the next x is [A B] y.

    `dynamics` has an [A B] for each step. `weights` has a W for each step, and one for the end.
    With `doublings`, 2^`doublings` steps like the last take the place of the end. A gain that is
    held for ever needs that, as over a short horizon it is cheapest to let a slow mode diverge.
    """

    def __init__(self, dynamics: Floats, weights: Floats, doublings: int = 0) -> None:
        steps, n, size = dynamics.shape
        self._dynamics, self._doublings = dynamics, doublings * (size > n)
        self.gains = np.zeros((steps, size - n, n))
        self.curvatures = np.zeros((steps, size - n, size - n))  # the cost to go's Hessian in u
        cost = weights[-1, :n, :n]
        if self._doublings:
            cost = _cost_to_go(dynamics[-1], weights[-2], self._doublings)
        for step in reversed(range(steps if size > n else 0)):
            whole = dynamics[step].T @ cost @ dynamics[step] + weights[step]
            self.curvatures[step] = whole[n:, n:]
            self.gains[step] = gain = -dgesv(whole[n:, n:], whole[n:, :n])[2]
            cost = whole[:n, :n] + whole[:n, n:] @ gain
            cost = (cost + cost.T) / 2

    def reverse(self, by_gains: Floats) -> Floats:
        """The gradient with respect to the weights, given that with respect to the gains.

        K is stationary, so with L = [I; K] and M = [A B]ᵀ P [A B] + W, the cost to go changes by
        Lᵀ dM L, and K by -M_uu⁻¹ (dM L)_u.
        """
        steps, n, size = self._dynamics.shape
        loops = np.concatenate([np.broadcast_to(np.eye(n), (steps, n, n)), self.gains], axis=1)
        by_weights, by_costs = np.zeros((steps + 1, size, size)), np.zeros((steps + 1, n, n))
        by_weights[:-1, n:] = -np.linalg.solve(self.curvatures, by_gains) @ loops.swapaxes(1, 2)
        by_costs[1:] = self._dynamics @ by_weights[:-1] @ self._dynamics.swapaxes(1, 2)
        for closed, by_cost, by_next in zip(
            self._dynamics @ loops, by_costs, by_costs[1:], strict=False
        ):
            by_next += closed @ by_cost @ closed.T
        by_weights[:-1] += loops @ by_costs[:-1] @ loops.swapaxes(1, 2)
        if self._doublings:  # the further steps are taken to have the last one's gain
            closed, by_cost = self._dynamics[-1] @ loops[-1], by_costs[-1]
            for _ in range(self._doublings):
                by_cost, closed = by_cost + closed @ by_cost @ closed.T, closed @ closed
            by_weights[-2] += loops[-1] @ by_cost @ loops[-1].T
        else:
            by_weights[-1, :n, :n] = by_costs[-1]
        return by_weights


def _cost_to_go(dynamics: Floats, weight: Floats, doublings: int) -> Floats:
    """The cost's matrix for 2^`doublings` equal steps, by the doubling algorithm (Anderson, 1978).

    Unlike the algebraic Riccati equation, it has an answer where a state is constant.
    """
    n = len(dynamics)
    b, cross = dynamics[:, n:], weight[n:, :n]
    coupling, steering = np.hsplit(dgesv(weight[n:, n:], np.hstack([cross, b.T]))[2], 2)
    a, reach = dynamics[:, :n] - b @ coupling, b @ steering
    cost = weight[:n, :n] - cross.T @ coupling
    for _ in range(doublings):
        closed, reached = np.hsplit(dgesv(np.eye(n) + reach @ cost, np.hstack([a, reach]))[2], 2)
        a, reach, cost = a @ closed, reach + a @ reached @ a.T, cost + a.T @ cost @ closed
    return np.asarray((cost + cost.T) / 2)
