"""The matrix exponential by its Taylor series, with a bound on rounding and on the remainder."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.zonotope import SLACK
from drstl_cli.expression.intervals import TINY

_MOST_TERMS = 30
_NEGLIGIBLE = 1e-18


class Exponential(NamedTuple):
    """An enclosure of exp(M). Each bound holds entrywise, and is infinite if M is too large."""

    value: Floats
    error: Floats
    bound: Floats  # on |exp(s M)|, for all s from 0 to 1

    def squared(self) -> Exponential:
        """Return the enclosure of exp(2 M)."""
        size = abs(self.value)
        most = size + self.error
        error = (self.error @ most + size @ self.error + SLACK * size @ size) * (1 + SLACK) + TINY
        later = most @ self.bound * (1 + SLACK) + TINY
        return Exponential(self.value @ self.value, error, np.maximum(self.bound, later))

    def times(self, matrix: Floats) -> Floats:
        """Return an entrywise bound on |matrix · exp((1 + s) M)|, for all s from 0 to 1."""
        at_start = abs(matrix @ self.value) + abs(matrix) @ (self.error + SLACK * abs(self.value))
        return np.asarray(at_start @ self.bound * (1 + SLACK) + TINY)


def exponential(matrix: Floats, scales: Floats | float = 1.0) -> Exponential:
    """Enclose exp(M) for a matrix M, each entry of which may have been rounded a few times.

    `scales` are the typical magnitudes of the variables. Any positive values are sound, and good
    ones make the remainder independent of units.

    |exp(s M)| ≤ exp(s N) entrywise, where N is |M| with 0 for each negative entry of M's diagonal.
    So a decaying mode is not bounded as if it grew.
    """
    units = np.exp2(np.rint(np.log2(np.clip(scales, 1e-30, 1e30)))) * np.ones(len(matrix))
    ratios = units[:, None] / units  # powers of two, so scaling by them is exact
    matrix = matrix / ratios
    majorant = abs(matrix) + np.diag(np.minimum(matrix.diagonal(), 0))
    (value, bound), error = _series(np.array([matrix, majorant, abs(matrix)]))
    error = error * ratios + TINY
    return Exponential(value * ratios, error, bound * ratios + error)


def _series(matrices: Floats) -> tuple[Floats, Floats]:
    """Return the exponentials of all matrices but the last, and one bound on their errors.

    The last matrix must bound the absolute values of the others. Let P_j be the j-th term of its
    series. As P_(i+j) <= P_i P_j, the terms from the j-th on add up to at most
    S (P_j + P_j² + ...), where S is the sum of the earlier terms.
    """
    terms = matrices
    sums = np.eye(matrices.shape[1]) + 0 * matrices
    for count in range(2, _MOST_TERMS + 2):
        norm = terms[-1].sum(axis=1).max()
        if norm < _NEGLIGIBLE or count > _MOST_TERMS:
            break
        sums, terms = sums + terms, terms @ matrices / count
    remainder = 3 * norm * sums[-1].sum(axis=1, keepdims=True) if norm <= 0.5 else np.inf
    return sums[:-1], SLACK * sums[-1] + remainder + TINY
