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
    """Of a matrix M. Each bound holds entry by entry, and is infinite if M is too large."""

    value: Floats
    error: Floats
    bound: Floats  # on the size of exp(s M), for all s from 0 to 1


def exponential(matrix: Floats) -> Exponential:
    """Each entry of the matrix may have been rounded a few times.

    Let P_j = |M|^j / j!, which bounds the j-th term. As P_(i+j) <= P_i P_j, the terms from the j-th
    on add up to at most S (P_j + P_j² + ...), where S is the sum of those before. No norm of M
    itself enters, so states in very different units do no harm.
    """
    size = abs(matrix)
    term = value = above = bound = np.eye(len(matrix))
    for count in range(1, _MOST_TERMS + 1):
        term, above = term @ matrix / count, above @ size / count
        norm = above.sum(axis=1).max()
        if norm < _NEGLIGIBLE or count == _MOST_TERMS:
            break
        value, bound = value + term, bound + above
    remainder = 3 * norm * bound.sum(axis=1, keepdims=True) if norm <= 0.5 else np.inf
    error = SLACK * bound + remainder + TINY
    return Exponential(value, error, bound + error)
