"""Many equal steps at once: a matrix's power, and sums of its powers in bins of growing size."""

from __future__ import annotations

from functools import cache

import numpy as np

from drstl_cli.checker.boxes import Floats


class Powers:
    """A power of a matrix M, and sums of its lower powers.

    `whole` is M^count, and `total` the sum of M^j over j < count. `bins` splits that sum into j =
    0, 1, 2 to 3, 4 to 7, and so on. All are read from powers of the block matrix [[M, 0], [I, I]],
    in about 2 log2(count) products.
    """

    def __init__(self, matrix: Floats, count: int) -> None:
        n, (self._products, self._edges) = len(matrix), _plan(count)
        self._blocks = blocks = {1: _block(n).copy()}
        blocks[1][:n, :n] = matrix
        for a, b in self._products:
            blocks[a + b] = blocks[a] @ blocks[b]
        self.whole = blocks[count][:n, :n]
        self.bins = np.array([blocks[edge][n:, :n] for edge in self._edges])
        self.total = blocks[count][n:, :n]
        self.bins[1:] -= self.bins[:-1].copy()

    def reverse(self, by_whole: Floats, by_bins: Floats) -> Floats:
        """The gradient with respect to M, given those with respect to `whole` and `bins`."""
        n, blocks = len(by_whole), self._blocks
        by_blocks = dict(zip(blocks, np.zeros((len(blocks), 2 * n, 2 * n)), strict=True))
        by_sums = by_bins.copy()
        by_sums[:-1] -= by_bins[1:]
        for edge, by_sum in zip(self._edges, by_sums, strict=True):
            by_blocks[edge][n:, :n] = by_sum
        by_blocks[self._edges[-1]][:n, :n] = by_whole
        for a, b in reversed(self._products):
            by_blocks[a] += by_blocks[a + b] @ blocks[b].T
            by_blocks[b] += blocks[a].T @ by_blocks[a + b]
        return np.asarray(by_blocks[1][:n, :n])


def bins_of(count: int) -> int:
    return len(_plan(count)[1])


@cache
def _plan(count: int) -> tuple[list[tuple[int, int]], list[int]]:
    """The pairs of exponents to add, in order; and the exponents that end the bins."""
    edges = [1 << n for n in range(count.bit_length())]
    products, reached = [(edge, edge) for edge in edges[:-1]], edges[-1]
    for edge in edges[:-1]:
        if count & edge:
            products.append((reached, edge))
            reached += edge
    is_short = count < 1.3 * edges[-1]  # a short last bin joins the one before
    return products, [*edges[: -1 if is_short else None], count]


@cache
def _block(n: int) -> Floats:
    return np.block([[np.zeros((n, 2 * n))], [np.eye(n), np.eye(n)]])
