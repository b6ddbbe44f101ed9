"""Which pieces of a tube to join, and in what shape. None of this is trusted."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.zonotope import Zonotope
from drstl_cli.engines.tubes import tuning
from drstl_cli.work import count


class Joiner:
    """Chooses joins among one instant's pieces.

    A join keeps the correlations among the sets' first `size` rows. Later rows get a box.
    """

    def __init__(self, sets: Sequence[Zonotope], size: int) -> None:
        low, high = np.array([each.box for each in sets])[..., :size].swapaxes(0, 1)
        widths = high.max(axis=0) - low.min(axis=0)
        self._size, self._scales = size, widths + 1e-9 * abs(high).max(axis=0) + 1e-30
        self._extents: dict[Zonotope, Floats] = {}
        self._frame = self.normals(sets)
        self._probes = np.random.default_rng(0).normal(size=(8 * size, size)) / self._scales

    def closest(
        self, sets: Sequence[Zonotope], kinds: Sequence[Hashable]
    ) -> tuple[tuple[int, int], bool] | None:
        """The pair of one kind whose box has the least dead space, as in an R-tree; or None.

        Also returns whether half of one lies within the other, so that two are no better than one.
        """
        for each in sets:
            if each not in self._extents:
                self._extents[each] = self._extent(self._frame, each)
        low, high = np.array([self._extents[each] for each in sets]).swapaxes(0, 1)
        least = tuning.LEAST_WIDTH * (high.max(axis=0) - low.min(axis=0)) + 1e-6
        widths = np.maximum(high[:, None], high) - np.minimum(low[:, None], low) + least
        volumes = (widths / widths.max(axis=(0, 1))).prod(axis=2)  # at most 1
        waste = volumes - np.add.outer(volumes.diagonal(), volumes.diagonal())
        waste[np.array([[mine != other for mine in kinds] for other in kinds])] = np.inf
        np.fill_diagonal(waste, np.inf)
        is_covered = waste < -np.minimum.outer(volumes.diagonal(), volumes.diagonal()) / 2
        pair = divmod(int((waste - 4 * is_covered).argmin()), len(sets))
        return (pair, bool(is_covered[pair])) if waste[pair] < np.inf else None

    def is_close(self, sets: Sequence[Zonotope], joined: Zonotope) -> bool:
        """Whether a join holds little more than the hull of its parts."""
        parts = [self._extent(self._probes, each) for each in sets]
        widths = np.ptp(np.vstack(parts), axis=0)
        gained = np.ptp(self._extent(self._probes, joined), axis=0) - widths
        return bool((gained <= tuning.MOST_GROWTH * widths + 1e-6).all())

    def normals(self, sets: Sequence[Zonotope]) -> Floats:
        """A join's normals: the axes or the principal axes, whichever give the smaller volume."""
        count("sweep", 0.5 * len(sets))
        centres = np.array([each.centre for each in sets])
        spans = [(centres - centres.mean(axis=0)).T]
        for each in sets:
            spans += [each.segments, each.balls.reshape(len(each.centre), -1), np.diag(each.fuzz)]
        scaled = np.hstack(spans)[: self._size] / self._scales[:, None]
        frames = np.eye(self._size), np.linalg.eigh(scaled @ scaled.T)[1].T

        def volume(normals: Floats) -> float:
            low, high = np.array([self._extent(normals, each) for each in sets]).swapaxes(0, 1)
            return float(np.log(high.max(axis=0) - low.min(axis=0) + 1e-6).sum())

        return np.asarray(min((frame / self._scales for frame in frames), key=volume))

    def _extent(self, normals: Floats, states: Zonotope) -> Floats:
        directions = np.pad(normals, ((0, 0), (0, len(states.centre) - self._size)))
        return np.array(states.extent(directions, 0 * states.centre))
