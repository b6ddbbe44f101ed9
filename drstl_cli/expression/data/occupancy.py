"""An occupancy map, as the signed distance in pixels to the edge of its free space."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.gridded import Arrays, Gridded, points_along
from drstl_cli.expression.data.minima import Minima
from drstl_cli.expression.data.multilinear import multilinear
from drstl_cli.expression.intervals import Interval

_BLOCKED = -1e-9  # the most that the margin is in a pixel that is not free
_MOST_VARIANCE = 0.501  # of a pixel's corners: 1/4 along each axis, and room for rounding


class Occupancy(Gridded):
    """Pixel (i, j) of the array `free` is the square from (i, j) to (i + 1, j + 1). All else is not
    free. `pose` is the map's x, y, yaw and resolution.

    The distance is exact at the pixels' corners, and bilinear between them. Its sign is always that
    of the pixels themselves.
    """

    def __init__(self, key: str, arrays: Arrays) -> None:
        super().__init__(key, arrays)
        if arrays["free"].ndim != 2 or arrays["pose"].shape != (4,):
            raise ValueError(f"{key} is no map")
        self._free = np.pad(arrays["free"] != 0, 1).view(np.uint8)  # so index i + 1 is pixel i

    @property
    def working_bytes(self) -> int:
        return 50 * self._free.size  # most of it while the distances are found

    def at(self, *point: Any) -> Any:
        is_free = multilinear(self._free, [np.floor(x) + 1.0 for x in point]) > 0.5
        distance = self._distance(point)
        return np.where(is_free, distance, np.minimum(distance, _BLOCKED))

    def along(self, first: Sequence[Any], last: Sequence[Any]) -> Interval:
        """A wall can lie between two points only if their distances add up to less than theirs."""
        values = [self._distance(point) for point in points_along(first, last, 4)]
        piece = np.sqrt((last[0] - first[0]) ** 2.0 + (last[1] - first[1]) ** 2.0) * 0.25
        gaps = [a + b - piece for a, b in pairwise(values)]
        return Interval(reduce(np.minimum, values + gaps), reduce(np.maximum, values))

    def over(self, *box: Interval) -> Interval:
        ends = np.array(np.broadcast_arrays(*box[0], *box[1]), np.float64)
        is_known, ends = ~np.isnan(ends).any(axis=0), np.nan_to_num(ends).clip(-1e15, 1e15)
        size = np.reshape(self._free.shape, (2,) + (1,) * is_known.ndim) - 2
        low, high = ends[::2], ends[1::2]
        # Every pixel that a box touches, if only at its edge.
        (left, bottom), (right, top) = (
            np.clip(index, 0, size + 1).astype(np.intp)
            for index in (np.ceil(low), np.floor(high) + 1)
        )
        sums = self._sums
        free = sums[right + 1, top + 1] - sums[left, top + 1] - sums[right + 1, bottom]
        free += sums[left, bottom]
        # From the corner nearest to its centre, the distance changes by at most the way there.
        corner = np.rint((low + high) / 2).clip(0, size)
        known = self._distances[tuple(corner.astype(np.intp))].astype(np.float64)
        reach = np.maximum(high - corner, corner - low).sum(axis=0) + 1e-6 * (1 + abs(known))
        all_free = free == (right + 1 - left) * (top + 1 - bottom)
        # A pixel is nearest to the edge at one of its corners. This bound is the better one in a
        # doorway, where a robot's radius leaves little room.
        corners = (
            e.clip(0, size).astype(np.intp).reshape(2, -1) for e in (np.floor(low), np.ceil(high))
        )
        nearest = self._minima.over(*corners).reshape(known.shape) * (1 - 1e-6)
        inside = np.maximum(np.maximum(known - reach, nearest), 0)
        least = np.where(all_free, inside, np.minimum(known - reach, _BLOCKED))
        most = np.where(free > 0, np.maximum(known + reach, 0), np.minimum(known + reach, _BLOCKED))
        return Interval(np.where(is_known, least, np.nan), np.where(is_known, most, np.nan))

    def closely_over(self, *box: Interval) -> Interval:
        """As `over`, but a free box is not rounded out to whole pixels.

        Interpolation at x is the mean, over shifts s in [0, 1)², of the distance at the corner
        floor(x + s). That corner lies from floor(low + s) to floor(high + s), and along each axis
        this pair takes at most three values. For the true distance d, d² - |x|² is concave. So d²
        is at least the square of that mean, less the variance of the corner.
        """
        least, most = self.over(*box)
        is_free = least >= 0
        ends = np.where(is_free, np.array(np.broadcast_arrays(*box[0], *box[1]), np.float64), 0)
        low, high = ends[::2].reshape(2, -1), ends[1::2].reshape(2, -1)
        first, last = np.floor(low), np.floor(high)
        rises = low - first, high - last  # the shares of the shifts that round each side up
        fewer, more = np.minimum(*rises), np.maximum(*rises)
        starts = _pairs([first, first + (rises[0] > fewer), np.ceil(low)]).astype(np.intp)
        stops = _pairs([last, last + (rises[1] > fewer), np.ceil(high)]).astype(np.intp)
        shares = _pairs([1 - more, more - fewer, fewer]).prod(axis=0)
        distances = np.maximum(self._minima.over(starts, stops)[0], 0)
        mean = (shares * distances).reshape(9, *is_free.shape).sum(axis=0) * (1 - 1e-6)
        unrounded = np.sqrt(np.maximum(mean**2 - _MOST_VARIANCE, 0))
        return Interval(np.where(is_free, np.maximum(least, unrounded), least), most)

    def slope(self, axis: int, *box: Interval) -> Interval:
        return Interval(-1.001, 1.001)  # with room for the rounding of the distances

    def _distance(self, point: Sequence[Any]) -> Any:
        sizes = zip(point, self._distances.shape, strict=True)
        across, up = (np.maximum(np.maximum(-x, x - (points - 1.0)), 0.0) for x, points in sizes)
        return multilinear(self._distances, point) - across - up

    @cached_property
    def _minima(self) -> Minima:
        return Minima(self._distances.shape, 1, [self._distances])

    @cached_property
    def _sums(self) -> NDArray[np.int32]:
        """Of the free pixels below and to the left of each corner."""
        return np.pad(self._free.cumsum(0, dtype=np.int32).cumsum(1, dtype=np.int32), (1, 0))

    @cached_property
    def _distances(self) -> NDArray[np.float32]:
        return signed_distances(self._free != 0)


def _pairs(values: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Each of the values across with each of those up. All are shaped (axis, box)."""
    return np.hstack([[across[0], up[1]] for across, up in product(values, repeat=2)])


def signed_distances(is_free: NDArray[np.bool_]) -> NDArray[np.float32]:
    """From each corner between some unit boxes to the edge of those that are free.

    They are exact, as the nearest point of a box to a corner is a corner too.
    """
    from scipy.ndimage import distance_transform_edt

    around = [is_free[side] for side in product([np.s_[:-1], np.s_[1:]], repeat=is_free.ndim)]
    inside = distance_transform_edt(reduce(np.logical_and, around))
    outside = distance_transform_edt(~reduce(np.logical_or, around))
    return np.ascontiguousarray(inside - outside, np.float32)
